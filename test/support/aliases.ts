import { expect } from 'vitest';
import type { Files } from './cleanup.js';
import { commandsIn } from './processes.js';
import { auth, startSite } from './site.js';
import { CODES, KEY } from './tokens.js';

const IF_ENROLLED = auth(
  'code',
  'URL "token"',
  'STYLE "prompted"',
  'CONTROL "required"',
  'FLAGS "second_factor if_enrolled"',
);

interface Account {
  username: string;
  aliases: string[];
  password: string;
  files?: Files;
}

/** Under each alias the user has the one identity, is asked for their code, and can be revoked. */
export async function expectOneAccount(
  clause: string,
  { username, aliases, password, files }: Account,
) {
  const tries = aliases.map((alias): [string, string] => [alias, password]);
  const site = await startSite(clause + IF_ENROLLED, { files });
  expect(await site.tryAll(...tries)).toEqual(aliases.map(() => `HQ:${username}`));

  const enrolment = await commandsIn(site.home)(
    `dacstoken -create -mode hotp -key ${KEY.toString('hex')} ${username}`,
  );
  expect(enrolment).toMatchObject({ status: 0 });
  for (const [index, USERNAME] of aliases.entries()) {
    const { prompts } = (await site.post('dacs_authenticate', { USERNAME, PASSWORD: password }))
      .json;
    expect(prompts, USERNAME).toBeDefined();
    const answer = { AUTH_TRANSID: prompts.transid, [prompts.prompt.at(-1).varname]: CODES[index] };
    expect(await site.signIn(answer)).toBe(`HQ:${username}`);
  }

  const revoked = await startSite(clause, {
    files: { ...files, 'acls/revocations': `revoke user(":${username}")\n` },
  });
  expect(await revoked.tryAll(...tries)).toEqual(aliases.map(() => '800'));
}
