import { randomInt } from 'node:crypto';
import { loadConfiguration } from '../config/load.js';
import { CLIENT_ID_RULE, isClientId } from './client-checks.js';
import type { CLIENT_DIRECTIVES } from './client-directives.js';
import { clientClausesOf } from './clients.js';

export type ClientLine = readonly [name: keyof typeof CLIENT_DIRECTIVES, value: string];

const ALPHABET = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789';

/** 256 bits. Only letters and digits, since applications disagree on how to escape the rest. */
export function newClientSecret(): string {
  return Array.from({ length: 43 }, () => ALPHABET.charAt(randomInt(ALPHABET.length))).join('');
}

function quoted([name, value]: ClientLine): string {
  if (/\p{Cc}/u.test(value)) throw new Error(`${name}: give it on one line, with no tab`);
  const text = value.replace(/&(?=#?\w+;)/g, '&amp;');
  return /["\\$]/.test(text) ? `'${text.replace(/['\\]/g, '\\$&')}'` : `"${text}"`;
}

/** Writes a Client clause, and puts it through the checks of dacs.conf. Throws their errors. */
export function writeClientClause(
  id: string,
  lines: readonly ClientLine[],
): { clause: string; warnings: string[] } {
  if (!isClientId(id)) throw new Error(CLIENT_ID_RULE);
  const body = lines.map((line) => `  ${line[0]} ${quoted(line)}\n`).join('');
  const clause = `<Client id="${id}">\n${body}</Client>`;
  const text = `<Configuration><Jurisdiction uri="*">
    FEDERATION_DOMAIN "localhost"
    FEDERATION_NAME "F"
    JURISDICTION_NAME "J"
    ${clause}</Jurisdiction></Configuration>`;
  const { jurisdictions, problems } = loadConfiguration(
    { env: {}, warn: () => undefined },
    { main: { file: 'clause', text } },
  );
  jurisdictions.forEach(clientClausesOf);
  const unplaced = (message: string): string => message.replace(/^clause:\d+: /, '');
  if (problems.errors.length > 0) throw new Error(problems.errors.map(unplaced).join('\n'));
  return { clause, warnings: [...new Set(problems.warnings.map(unplaced))] };
}
