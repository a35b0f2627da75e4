import { expect, test } from 'vitest';
import { addMember, removeMember } from '../../src/admin/members.js';
import { getUser } from '../../src/admin/users.js';
import { operatorAt } from '../support/operators.js';
import { PASSWD, roles, startSite } from '../support/site.js';

test("simultaneous changes of one user's roles all count", async () => {
  const site = await startSite(PASSWD + roles('local', 'URL "roles"'), { users: ['ada'] });
  const operator = operatorAt(site);
  await addMember(operator, 'payroll', 'ada');
  await Promise.all([
    removeMember(operator, 'payroll', 'ada'),
    addMember(operator, 'staff', 'ada'),
    addMember(operator, 'ops', 'ada'),
  ]);
  expect((await getUser(operator, 'ada')).roles.sort()).toEqual(['ops', 'staff']);
});
