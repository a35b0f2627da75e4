// The parts of `dacs users` that read and write sheets.
import { once } from 'node:events';
import { createReadStream } from 'node:fs';
import { invite, type Invitations } from '../../admin/links.js';
import type { Operator } from '../../admin/operator.js';
import { applyImport } from '../../admin/sheets/apply.js';
import { exportUsers } from '../../admin/sheets/export.js';
import { readPeople } from '../../admin/sheets/people.js';
import { describeChange, planImport, type Plan, type Progress } from '../../admin/sheets/plan.js';
import { asColumn } from '../../names/spelling.js';
import { MOST_BYTES, TOO_LARGE } from '../../text/sheet.js';
import { formatOf, type CommonLine } from '../plumbing/common-options.js';
import { remark } from '../plumbing/configuration.js';
import { print, tell } from '../plumbing/terminal.js';

const REPORT_MS = 1000;

interface ImportOptions {
  readonly path: string;
  readonly encoding?: string;
  readonly isDryRun: boolean;
  readonly invites: boolean;
}

async function readLimited(path: string): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of (path === '-'
    ? process.stdin
    : createReadStream(path)) as AsyncIterable<Buffer>) {
    if ((size += chunk.length) > MOST_BYTES) throw new Error(TOO_LARGE);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

function progressOn(line: CommonLine): Progress {
  let last = performance.now();
  return (step, done, total) => {
    if (performance.now() - last < REPORT_MS) return;
    last = performance.now();
    remark(line, `${step}: ${done} of ${total}`);
  };
}

export function tellInvitations(line: CommonLine, { queued, skipped }: Invitations): void {
  for (const { username, reason } of skipped) remark(line, `${username} is not invited: ${reason}`);
  remark(line, `Invitations to send: ${queued}`);
}

function printPlan({ changes, added, changed, unchanged }: Plan, isDryRun: boolean): void {
  const counts = isDryRun
    ? `${added} to add, ${changed} to change, ${unchanged} unchanged. Nothing is changed yet.`
    : `${added} added, ${changed} changed, ${unchanged} unchanged.`;
  const lines = (isDryRun ? changes : []).map((each) =>
    [`${each.isNew ? 'add' : 'change'} ${asColumn(each.username)}`, ...describeChange(each)].join(
      '; ',
    ),
  );
  print([...lines, counts].join('\n'));
}

export async function importSheet(
  line: CommonLine,
  operator: Operator,
  { path, encoding, isDryRun, invites }: ImportOptions,
): Promise<boolean> {
  const progress = progressOn(line);
  // An empty list finds out whether mail is set up, before anything changes.
  if (invites) await invite(operator, []);
  const people = await readPeople(await readLimited(path), encoding);
  for (const each of people.remarks) remark(line, each);
  const plan = await planImport(operator, people, progress);
  const { faults } = plan;
  const isApplied = !isDryRun && faults.length === 0;
  if (isApplied) await applyImport(operator, plan, progress);
  const added = plan.changes.filter(({ isNew }) => isNew).map(({ username }) => username);
  const invitations = isApplied && invites ? await invite(operator, added) : undefined;
  if (formatOf(line) === 'json')
    print(JSON.stringify({ applied: isApplied, ...plan, invitations }, undefined, 2));
  else if (faults.length === 0) printPlan(plan, isDryRun);
  if (invitations) tellInvitations(line, invitations);
  if (faults.length === 0) return true;
  for (const fault of faults)
    tell(`${path === '-' ? 'stdin' : path}: line ${fault.line}: ${fault.message}`);
  tell(
    `${faults.length} ${faults.length === 1 ? 'row is' : 'rows are'} bad, so nothing is changed.`,
  );
  return false;
}

/** False if a damaged record was left out. */
export async function exportSheet(operator: Operator): Promise<boolean> {
  const damage: string[] = [];
  for await (const piece of exportUsers(operator, (message) => damage.push(message)))
    if (!process.stdout.write(piece)) await once(process.stdout, 'drain');
  for (const message of damage) tell(message);
  return damage.length === 0;
}
