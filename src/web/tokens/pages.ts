import { demoTokenStores } from '../../accounts/tokens/stores.js';
import { Tokens } from '../../accounts/tokens/tokens.js';
import { statusOf } from '../../store/records.js';
import { withQuery } from '../../text/url-encoding.js';
import { accountPage } from '../account/page.js';
import type { Page } from '../reply/pages.js';
import { notAllowed } from '../reply/refusal.js';
import { actsAsAdministrator, administered, authorityOver } from '../request/ownership.js';
import type { Visit } from '../request/visit.js';
import { tokenFields } from './answers.js';

const MAX_ROWS = 200;

export const PIN_PAGE = { template: 'pin', title: "Set your token's PIN" };

/** The accounts whose name or serial holds SEARCH. */
export async function searchTokens(
  { args }: Visit,
  tokens: Tokens,
): Promise<Record<string, string | undefined>[]> {
  const wanted = args.get('SEARCH')?.trim().toLowerCase() ?? '';
  return (await tokens.list())
    .filter(({ key, record }) => `${key}\n${record?.serial ?? ''}`.toLowerCase().includes(wanted))
    .map(({ key, record }) =>
      record ? tokenFields(record) : { username: key, status: statusOf(record) },
    );
}

export async function listPage(visit: Visit): Promise<Page> {
  const rows = await searchTokens(visit, new Tokens(visit.jurisdiction));
  return {
    template: 'tokens',
    title: 'Token accounts',
    search: visit.args.get('SEARCH'),
    more:
      rows.length > MAX_ROWS &&
      `These are the first ${MAX_ROWS} of ${rows.length}. Search to see others.`,
    rows: rows.slice(0, MAX_ROWS).map((row) => ({
      ...row,
      url: withQuery(`${visit.base}/tokens`, [['USERNAME', row.username ?? '']]),
    })),
  };
}

/** One account, for an administrator; or the list, if there is no such account. */
export async function managePage(visit: Visit): Promise<Page> {
  const account = await administered(visit, visit.args.get('USERNAME') ?? '');
  const token = await new Tokens(visit.jurisdiction).find(account);
  if (!token) return listPage(visit);
  return {
    template: 'token',
    title: `Token of ${token.username}`,
    ...tokenFields(token),
    enabled: token.enabled,
  };
}

export function demoPage({ jurisdiction, args }: Visit, username = args.get('USERNAME')): Page {
  const modes = [...demoTokenStores(jurisdiction).forNew.keys()];
  if (modes.length === 0) throw notAllowed('demonstration accounts are turned off');
  return { template: 'token-demo', title: 'Try one-time passwords', modes, username };
}

/** The page that the request most likely came from. */
export async function pageBehind(visit: Visit): Promise<Page> {
  const { args, people, jurisdiction } = visit;
  if (/^DEMO_/i.test(args.get('OPERATION') ?? '') && demoTokenStores(jurisdiction).all.length > 0)
    return demoPage(visit);
  const { account } = await authorityOver(visit, args.get('USERNAME') ?? '');
  const isOwn = account.session !== undefined && !args.has('MANAGE');
  if (actsAsAdministrator(visit) && !isOwn) return managePage(visit);
  return people.length > 0
    ? accountPage(visit)
    : /^SET_PIN$/i.test(args.get('OPERATION') ?? '')
      ? { ...PIN_PAGE, typedName: args.get('USERNAME'), isCounter: args.get('MODE') === 'hotp' }
      : { template: 'message', title: 'Your token' };
}
