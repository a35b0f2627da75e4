import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { consoleAs, uploadSheet } from '../test/support/console.js';
import { wordsIn } from '../test/support/pages.js';
import type { Site } from './sites.js';

/** Imports these users through the console, with names that `edition` makes new. */
export async function importUsers(site: Site, cookie: string, users: string[], edition: number) {
  const admin = consoleAs(site, cookie);
  const settled = async (page: Awaited<ReturnType<typeof admin.open>>): Promise<typeof page> =>
    page.headers.refresh ? sleep(200).then(async () => settled(await admin.open(page.path))) : page;
  const rows = users.map((name) => `${name},Edition ${edition},${name}@example.net,staff`);
  const sheet = ['Login,Name,Mail,Groups', ...rows].join('\n');
  const preview = await settled(await uploadSheet(site, cookie, sheet));
  const last = await settled(await admin.press(preview, 'Import these changes'));
  assert.match(wordsIn(last.text), /The file is imported/);
}
