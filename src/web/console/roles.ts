// The local roles with their members, and the groups of the group files.
import type { RouteOptions } from 'fastify';
import { addMember, listGroups, membersOf, removeMember } from '../../admin/members.js';
import type { Operator } from '../../admin/operator.js';
import { readsLocalRoles } from '../../admin/role-store.js';
import { listRoles } from '../../admin/roles.js';
import type { Member } from '../../credentials/group-file.js';
import { typedName } from '../../names/spelling.js';
import { withQuery } from '../../text/url-encoding.js';
import { required } from '../request/arguments.js';
import type { Visit } from '../request/visit.js';
import { counted, figure } from '../reply/figures.js';
import { consoleAction, consolePage } from './page.js';
import { sliceOf } from './slices.js';
import { userPath } from './user-values.js';

const ROLES = { path: '/admin/roles', label: 'Roles' };
const NAMED_MEMBERS = 8;
const NAMED_IN_GROUP = 20;
const KINDS = { username: '', role: 'role ', dacs: 'group ' };

function roleIn(visit: Visit): string {
  return typedName(required(visit, 'ROLE'));
}

function rolePath(role: string): string {
  return withQuery('/admin/role', [['ROLE', role]]);
}

function linked(username: string): object {
  return { username, path: userPath(username) };
}

function moreThan(limit: number, items: readonly unknown[]): string | false {
  return items.length > limit && figure(items.length - limit);
}

function warningFor(operator: Operator): string | undefined {
  return readsLocalRoles(operator.jurisdiction)
    ? undefined
    : 'These roles have no effect, because dacs.conf has no Roles clause with URL "roles".';
}

function describeMember({ type, jurisdiction, name }: Member): string {
  return `${KINDS[type]}${jurisdiction}:${name}`;
}

const list = consolePage(ROLES.path, 'roles', async (operator, visit) => {
  const roles = sliceOf(visit, ROLES.path, await listRoles(operator));
  const groups = sliceOf(visit, ROLES.path, listGroups(operator), 'GROUP_PAGE');
  return {
    template: 'admin-roles',
    title: 'Roles',
    warning: warningFor(operator),
    roles: roles.shown.map(({ role, members }) => ({
      role,
      path: rolePath(role),
      count: figure(members.length),
      members: members.slice(0, NAMED_MEMBERS).map(linked),
      more: moreThan(NAMED_MEMBERS, members),
    })),
    pager: roles.pager,
    groups: groups.shown.map((group) => ({
      ...group,
      members: group.members.slice(0, NAMED_IN_GROUP).map(describeMember),
      more: moreThan(NAMED_IN_GROUP, group.members),
    })),
    groupPager: groups.pager,
  };
});

const one = consolePage('/admin/role', 'roles', async (operator, visit) => {
  const role = roleIn(visit);
  const members = await membersOf(operator, role);
  const { shown, pager } = sliceOf(visit, rolePath(role), members);
  return {
    template: 'admin-role',
    title: `The role ${role}`,
    parent: ROLES,
    warning: warningFor(operator),
    role,
    count: counted(members.length, 'member'),
    members: shown.map(linked),
    pager,
  };
});

const add = consoleAction('/admin/role/add', async (operator, visit) => {
  const role = roleIn(visit);
  const username = await addMember(operator, role, required(visit, 'USERNAME'));
  return { to: rolePath(role), notice: `${username} now has the role ${role}.` };
});

const remove = consoleAction('/admin/role/remove', async (operator, visit) => {
  const [role, username] = [roleIn(visit), required(visit, 'MEMBER')];
  await removeMember(operator, role, username);
  return { to: rolePath(role), notice: `${username} no longer has the role ${role}.` };
});

export const ROLE_ROUTES: readonly RouteOptions[] = [list, one, add, remove];
