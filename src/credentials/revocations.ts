import type { Jurisdiction } from '../config/jurisdiction.js';
import { Problems, type Place } from '../config/problems.js';
import { keyword, parseValue } from '../config/types.js';
import { compileTest, type Expression } from '../expr/compile.js';
import type { Scope } from '../expr/scope.js';
import { isTrue } from '../expr/values.js';
import type { Log } from '../log/log.js';
import type { Person } from '../names/user-pattern.js';
import { documentReader } from '../store/parsed-document.js';
import { messageOf } from '../text/messages.js';
import { identityFunctions } from './identity-functions.js';

const MAX_LENGTH = 4 * 1024 * 1024;

export type Occasion = 'sign-in' | 'request' | 'credentials';

// Credentials that `deny` or `revoke` would refuse at once are not issued in the first place.
const KEYWORD = keyword<readonly Occasion[]>({
  deny: ['sign-in', 'request'],
  block: ['sign-in', 'request'],
  revoke: ['sign-in', 'credentials'],
  disable: ['sign-in'],
});

export interface Revocation extends Place {
  readonly occasions: readonly Occasion[];
  readonly test: Expression;
  readonly namesRole: boolean;
}

export function parseRevocations(text: string | undefined, file: string): Revocation[] {
  if (text !== undefined && text.length > MAX_LENGTH)
    throw new Error(`${file} is over the limit of 4 MiB`);
  const problems = new Problems();
  const revocations: Revocation[] = [];
  const lines = (text ?? '').split('\n').map((line) => line.trim());
  for (let index = 0; index < lines.length; index++) {
    const place = { file, line: index + 1 };
    let source = lines[index] ?? '';
    if (source === '' || source.startsWith('#')) continue;
    while (source.endsWith('\\')) source = source.slice(0, -1) + (lines[++index] ?? '');
    const [, word = '', rest = ''] = /^(\w*)(.*)$/s.exec(source) ?? [];
    problems.attempt(place, 'revocation', () => {
      const occasions = parseValue(KEYWORD, word);
      revocations.push({
        ...place,
        occasions,
        test: compileTest(rest),
        namesRole: rest.includes('%'),
      });
    });
  }
  problems.throwIfAny();
  return revocations;
}

const read = documentReader('revocations', parseRevocations);

/** Rejects if the list is broken, since a line that cannot be read may be the one that matters. */
export function revocationsOf(jurisdiction: Jurisdiction): Promise<readonly Revocation[]> {
  return read(jurisdiction.store('revocations'));
}

/** The first line that applies to these people. A line that fails to evaluate applies. */
export async function findRevocation(
  revocations: readonly Revocation[],
  occasion: Occasion,
  people: readonly Person[],
  { jurisdiction, scope, log }: { jurisdiction: Jurisdiction; scope: Scope; log: Log },
): Promise<Revocation | undefined> {
  for (const revocation of revocations) {
    if (!revocation.occasions.includes(occasion)) continue;
    try {
      const theirs = scope.extend({}, identityFunctions(jurisdiction, people));
      if (isTrue(await revocation.test.run(theirs))) return revocation;
    } catch (error) {
      log.write('error', `${revocation.file}:${revocation.line}: ${messageOf(error)}`);
      return revocation;
    }
  }
  return undefined;
}
