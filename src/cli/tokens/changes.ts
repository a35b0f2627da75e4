import { Account } from '../../accounts/account.js';
import { endSessions } from '../../accounts/end-sessions.js';
import { sealSecret } from '../../accounts/stored-secrets.js';
import { liftBlocksAfterReset } from '../../accounts/throttle/throttle.js';
import { parseOtpauth, toOtpauth } from '../../accounts/tokens/otpauth.js';
import { readDevice, readKey } from '../../accounts/tokens/settings.js';
import type { Token } from '../../accounts/tokens/token.js';
import { randomKey, type Draft, type Tokens } from '../../accounts/tokens/tokens.js';
import { contentLines } from '../../text/decode.js';
import { UsageError } from '../../text/flags.js';
import { messageOf } from '../../text/messages.js';
import { remark } from '../plumbing/configuration.js';
import { ask, askNewSecret, print, readSecretFile, tell } from '../plumbing/terminal.js';
import { DEVICE_FLAGS, KEY_FLAGS, PIN_FLAGS, type TokenLine } from './flags.js';

export async function givenPin(line: TokenLine, isNew: boolean): Promise<string | undefined> {
  const flag = line.oneOf(...PIN_FLAGS);
  if (flag === '-pin-prompt') return isNew ? askNewSecret('PIN') : ask('PIN: ');
  return flag === '-pin-file' ? readSecretFile(line.get(flag) ?? '') : line.get('-pin');
}

export async function givenKeyText(line: TokenLine, prompt: string): Promise<string | undefined> {
  const flag = line.oneOf(...KEY_FLAGS);
  if (flag === '-key-prompt') return ask(prompt);
  return flag === '-key-file' ? readSecretFile(line.get(flag) ?? '') : line.get('-key');
}

async function givenKey(line: TokenLine): Promise<Buffer | undefined> {
  const flag = line.oneOf(...KEY_FLAGS);
  if (flag === undefined || flag === '-rnd') return flag && randomKey();
  const text = (await givenKeyText(line, 'Key: ')) ?? '';
  return readKey(text, line.get('-key-enc') ?? 'hex', line.has('-ignore-key-length'));
}

async function draftOf(line: TokenLine, tokens: Tokens): Promise<Draft> {
  const device = readDevice(DEVICE_FLAGS, (flag) => line.get(flag));
  const state = line.oneOf('-enable', '-disable');
  const pin = await givenPin(line, true);
  if (pin === '') throw new UsageError('the PIN is empty; -delpin removes one');
  return {
    ...device,
    ...(state && { enabled: state === '-enable' }),
    ...(pin && { pin: await tokens.pinHash(pin) }),
  };
}

function checkMode(line: TokenLine, mode: string): void {
  const misfit = (
    mode === 'hotp'
      ? (['-totp-drift', '-totp-timestep'] as const)
      : (['-counter', '-hotp-window'] as const)
  ).find((flag) => line.has(flag));
  if (misfit) throw new UsageError(`${misfit} does not fit a token whose -mode is ${mode}`);
}

export async function showQr(tokens: Tokens, account: Account): Promise<void> {
  const token = await tokens.get(account);
  const uri = toOtpauth(token.username, token, await tokens.keyOf(token));
  const { default: qr } = await import('qrcode');
  // Not through print(), since the colours keep it readable on any background.
  process.stdout.write(`${await qr.toString(uri, { type: 'terminal', small: true })}\n`);
  print(uri);
}

async function announce(
  line: TokenLine,
  tokens: Tokens,
  account: Account,
  random: Buffer | undefined,
): Promise<void> {
  if (line.has('-qr')) await showQr(tokens, account);
  else if (random) print(toOtpauth(account.username, await tokens.get(account), random));
}

export async function create(line: TokenLine, tokens: Tokens, account: Account): Promise<void> {
  const given = await givenKey(line);
  const key = given ?? randomKey();
  const draft = await draftOf(line, tokens);
  checkMode(line, draft.mode ?? 'totp');
  await tokens.create(account, key, draft);
  await liftBlocksAfterReset(account);
  await announce(line, tokens, account, !given || line.has('-rnd') ? key : undefined);
}

function revised(token: Token, draft: Draft, secret: string | undefined): Token {
  if (secret !== undefined) return { ...token, next: 0, offset: 0, recovery: [], ...draft, secret };
  if ((draft.next ?? token.next) < token.next)
    throw new Error(`the counter is at ${token.next}, and going back would revive spent codes`);
  // What is spent is counted in time steps, so it must be counted anew for another length.
  const rescale = (steps: number): number =>
    Math.ceil((steps * token.step) / (draft.step ?? token.step));
  return { ...token, next: rescale(token.next), offset: rescale(token.offset), ...draft };
}

export async function set(
  line: TokenLine,
  tokens: Tokens,
  accounts: readonly Account[],
): Promise<void> {
  const key = await givenKey(line);
  if (key && line.has('-all')) throw new UsageError('one key cannot serve -all accounts');
  const draft = await draftOf(line, tokens);
  for (const account of accounts) {
    const { mode } = await tokens.get(account);
    if ((draft.mode ?? mode) !== mode)
      throw new Error(
        `the token of ${account.username} is ${mode}; to change that, delete it and create another`,
      );
    checkMode(line, mode);
    const old = key && (await tokens.keyOf(await tokens.get(account)).catch(() => undefined));
    const secret =
      key && !old?.equals(key) ? await sealSecret(tokens.jurisdiction, key) : undefined;
    await tokens.change(account, (token) => revised(token, draft, secret));
    if ((secret ?? draft.pin) !== undefined || draft.enabled === false)
      await endSessions(account, 'all');
    if ((secret ?? draft.pin) !== undefined) await liftBlocksAfterReset(account);
    await announce(line, tokens, account, line.has('-rnd') ? key : undefined);
  }
}

export async function importUris(
  line: TokenLine,
  tokens: Tokens,
  file: string,
  uris: string,
  username: string | undefined,
): Promise<boolean> {
  const lines = contentLines(uris);
  if (username !== undefined && lines.length !== 1)
    throw new UsageError(`USER can rename only one URI, and there are ${lines.length}`);
  const draft = await draftOf(line, tokens);
  let added = 0;
  for (const { number, text } of lines) {
    try {
      const { token, key } = parseOtpauth(text, line.has('-ignore-key-length'));
      await tokens.create(await Account.of(tokens.jurisdiction, username ?? token.username), key, {
        ...token,
        ...draft,
      });
      added++;
    } catch (error) {
      tell(`${file}:${number}: skipped: ${messageOf(error)}`);
    }
  }
  remark(line, `Tokens added: ${added}; lines skipped: ${lines.length - added}`);
  return added === lines.length;
}
