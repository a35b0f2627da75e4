// The stock of hardware tokens, and giving one to a user.
import type { RouteOptions } from 'fastify';
import {
  assignToken,
  importTokens,
  listStock,
  removeFromStock,
  type HardwareToken,
} from '../../admin/hardware.js';
import { withQuery } from '../../text/url-encoding.js';
import { isYes, present, required } from '../request/arguments.js';
import { consoleAction, consolePage } from './page.js';
import { readUpload } from '../request/upload.js';
import { userPath } from './user-values.js';

const PAGE_SIZE = 50;
const TOKENS = { path: '/admin/tokens', label: 'Hardware tokens' };

const BADGES = {
  unassigned: { badge: 'Unassigned', tone: '' },
  assigned: { badge: 'Assigned', tone: 'good' },
  withdrawn: { badge: 'Withdrawn', tone: 'warn' },
  damaged: { badge: 'Damaged', tone: 'bad' },
};

function rowOf({
  serial,
  status,
  mode,
  digits,
  step,
  model = '',
  username = '',
}: HardwareToken): object {
  const kind = [mode?.toUpperCase(), digits && `${digits} digits`, step && `${step} s`];
  return {
    serial,
    model,
    username,
    ...BADGES[status],
    kind: kind.filter(Boolean).join(', '),
    userPath: userPath(username),
    query: withQuery('', [['SERIAL', serial]]),
    isWithdrawn: status === 'withdrawn',
    isFree: status === 'unassigned' || status === 'withdrawn',
  };
}

const list = consolePage(TOKENS.path, 'tokens', async (operator, visit) => {
  const search = visit.args.get('SEARCH')?.trim() || undefined;
  const after = visit.args.get('AFTER') || undefined;
  const { tokens, next } = await listStock(operator, { search, after, limit: PAGE_SIZE });
  const first = withQuery(TOKENS.path, present(visit, ['SEARCH']));
  return {
    template: 'admin-tokens',
    title: TOKENS.label,
    search,
    tokens: tokens.map(rowOf),
    pager: (after ?? next) !== undefined && {
      first: after !== undefined && first,
      next: next !== undefined && withQuery(first, [['AFTER', next]]),
    },
  };
});

const IMPORT_FORM = {
  template: 'admin-tokens-import',
  title: 'Import hardware tokens',
  parent: TOKENS,
};

const importPage = consolePage('/admin/tokens/import', 'tokens', () => IMPORT_FORM);

// Parsing a larger XML file would stall the server.
const MOST_BYTES = 1_000_000;
const TOO_LARGE = 'the file is over the limit of 1 MB; import it with "dacstoken -import"';

const upload = consoleAction(
  '/admin/tokens/import',
  async (operator, _visit, request) => {
    const { bytes, fields } = await readUpload(request, MOST_BYTES, TOO_LARGE);
    const dryRun = fields.get('DRY_RUN') === '1';
    const { added, unchanged, faults, notes } = await importTokens(operator, bytes, {
      secret: fields.get('SECRET'),
      encoding: fields.get('ENCODING') || undefined,
      dryRun,
    });
    if (faults.length > 0)
      return { ...IMPORT_FORM, faults, alert: 'The file has bad tokens, so nothing is imported.' };
    const counts = `Tokens ${dryRun ? 'that would be ' : ''}added: ${added}; known already: ${unchanged}.`;
    const notice = [counts, ...notes].join(' ');
    return dryRun ? { ...IMPORT_FORM, notice } : { to: TOKENS.path, notice };
  },
  { takesFile: true },
);

const assignPage = consolePage('/admin/tokens/assign', 'tokens', (_operator, { args }) => ({
  template: 'admin-tokens-assign',
  title: 'Assign a hardware token',
  parent: TOKENS,
  serial: args.get('SERIAL'),
  holder: args.get('USERNAME'),
}));

const assign = consoleAction('/admin/tokens/assign', async (operator, visit) => {
  const { serial = '', username } = await assignToken(
    operator,
    required(visit, 'SERIAL'),
    required(visit, 'USERNAME'),
    {
      replace: isYes(visit, 'REPLACE'),
      pin: visit.args.get('PIN'),
      codes: visit.args.get('CODES')?.trim(),
    },
  );
  return { to: userPath(username), notice: `${username} now has the token ${serial}.` };
});

const removePage = consolePage('/admin/tokens/remove', 'tokens', (_operator, visit) => ({
  template: 'admin-tokens-remove',
  title: 'Remove a hardware token',
  parent: TOKENS,
  serial: required(visit, 'SERIAL'),
}));

const remove = consoleAction('/admin/tokens/remove', async (operator, visit) => {
  const serial = required(visit, 'SERIAL');
  await removeFromStock(operator, serial);
  return { to: TOKENS.path, notice: `The token ${serial} is removed.` };
});

export const HARDWARE_ROUTES: readonly RouteOptions[] = [
  list,
  importPage,
  upload,
  assignPage,
  assign,
  removePage,
  remove,
];
