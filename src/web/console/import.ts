// Importing a sheet of users, and exporting one.
import type { FastifyRequest, RouteOptions } from 'fastify';
import { exportUsers } from '../../admin/sheets/export.js';
import type { Job, Summary } from '../../admin/sheets/job-store.js';
import {
  confirmImport,
  importStatus,
  inviteImported,
  previewImport,
} from '../../admin/sheets/jobs.js';
import { describeChange } from '../../admin/sheets/plan.js';
import { hasMail } from '../../mail/status.js';
import { MOST_BYTES, TOO_LARGE } from '../../text/sheet.js';
import { withQuery } from '../../text/url-encoding.js';
import { operatorOf } from '../admin/gate.js';
import { sentence } from '../reply/pages.js';
import { figure } from '../reply/figures.js';
import { reply, withHeaders } from '../reply/reply.js';
import { required } from '../request/arguments.js';
import { answering } from '../request/service.js';
import { readUpload } from '../request/upload.js';
import { seeOther } from './frame.js';
import { configFor, consolePage } from './page.js';

const IMPORT = { path: '/admin/import', label: 'Import' };
const JOB = '/admin/import/job';
const REFRESH_SECS = 2;

const TITLES: Record<Job['state'], string> = {
  working: 'Working on the file',
  previewed: 'What would change',
  imported: 'The file is imported',
  failed: 'The import has stopped',
};

function summaryValues(summary: Summary): object {
  const { added, changed, unchanged, changes, faults, faultCount, remarks } = summary;
  const beyond = (all: number, shown: number): string => (all > shown ? figure(all - shown) : '');
  if (faultCount > 0)
    return {
      title: 'The file has bad rows',
      alert: `${figure(faultCount)} ${faultCount === 1 ? 'row is' : 'rows are'} bad, so nothing is changed. Correct the file, and upload it again.`,
      remarks,
      faults: faults.map(({ line, message }) => ({ line, message })),
      moreFaults: beyond(faultCount, faults.length),
    };
  return {
    remarks,
    counts: { added: figure(added), changed: figure(changed), unchanged: figure(unchanged) },
    hasNew: added > 0,
    changes: changes.map((each) => ({ ...each, details: describeChange(each) })),
    moreChanges: beyond(added + changed, changes.length),
  };
}

const form = consolePage(IMPORT.path, 'import', () => ({
  template: 'admin-import',
  title: 'Import users',
}));

const job = consolePage(JOB, 'import', async (operator, visit) => {
  const id = required(visit, 'ID');
  const { state, file, progress, summary, message, invited } = await importStatus(operator, id);
  const isShown = state === 'previewed' || state === 'imported';
  return {
    template: 'admin-import-job',
    title: TITLES[state],
    parent: IMPORT,
    id,
    file,
    [state]: true,
    [state === 'failed' ? 'alert' : 'warning']: message && sentence(message),
    refresh: state === 'working' ? REFRESH_SECS : undefined,
    progress: progress && {
      ...progress,
      of: `${figure(progress.done)} of ${figure(progress.total)}`,
    },
    invited,
    hasMail: hasMail(operator.jurisdiction),
    ...(isShown && summary && summaryValues(summary)),
  };
});

/** A step, which returns the id of its import. That import's page tells how it went. */
function step(url: string, take: (request: FastifyRequest) => Promise<string>): RouteOptions {
  return {
    method: 'POST',
    url,
    config: { dacs: { ...configFor(url).dacs, takesFile: url === IMPORT.path } },
    handler: answering(async (visit, request) =>
      seeOther(withQuery(visit.base + JOB, [['ID', await take(request)]])),
    ),
  };
}

const upload = step(IMPORT.path, async (request) => {
  const { file, bytes, fields } = await readUpload(request, MOST_BYTES, TOO_LARGE);
  const encoding = fields.get('ENCODING') || undefined;
  return previewImport(operatorOf(request.visit), { file, bytes, encoding });
});

const nextSteps = Object.entries({ confirm: confirmImport, invite: inviteImported }).map(
  ([name, take]) =>
    step(`${JOB}/${name}`, async ({ visit }) => {
      const id = required(visit, 'ID');
      await take(operatorOf(visit), id);
      return id;
    }),
);

const download: RouteOptions = {
  method: 'GET',
  url: '/admin/export',
  config: configFor(IMPORT.path),
  handler: answering(async (visit) => {
    let text = '';
    const warn = (damage: string): void => visit.log.write('warn', damage);
    for await (const piece of exportUsers(operatorOf(visit), warn)) text += piece;
    return withHeaders(reply(200, 'text/csv', text), {
      'content-disposition': 'attachment; filename="users.csv"',
    });
  }),
};

export const IMPORT_ROUTES: readonly RouteOptions[] = [form, upload, job, ...nextSteps, download];
