import { DACS_VERSION } from '../../config/version.js';
import { sameName } from '../../names/identity.js';
import { invalid } from '../reply/refusal.js';
import type { Visit } from './visit.js';

const MAX_ARGUMENTS = 200;

// An odd name may be the tail of a password with an unescaped "&", and this goes to the log.
export function nameOf(name: string): string {
  return /^[A-Z][A-Z_]{0,39}\d{0,2}$/.test(name) ? name : 'an argument';
}

/** What holds for every request. */
export function checkLimits({ pairs }: Visit): void {
  if (pairs.length > MAX_ARGUMENTS)
    throw invalid(`there are more than the limit of ${MAX_ARGUMENTS} arguments`);
  for (const [name, value] of pairs) {
    if (name.includes('\0') || value.includes('\0')) throw invalid(`${nameOf(name)} holds a NUL`);
  }
}

/** What holds for the requests of users, but not for calls to modules. */
export function checkUserArguments({ pairs, args }: Visit): void {
  if (args.size < pairs.length) {
    const [name = ''] =
      pairs.find(([each], index) => pairs.findIndex(([other]) => other === each) < index) ?? [];
    throw invalid(`${nameOf(name)} is given twice`);
  }
  const version = args.get('DACS_VERSION');
  if (version && !`${version}.`.startsWith(`${DACS_VERSION}.`))
    throw invalid(`DACS_VERSION must be ${DACS_VERSION}`);
}

export function checkJurisdictionArgument({ args, jurisdiction: { naming } }: Visit): void {
  const given = args.get('DACS_JURISDICTION');
  if (given && !sameName(given, naming.jurisdiction, naming))
    throw invalid(`DACS_JURISDICTION must be ${naming.jurisdiction} here`);
}

export function required({ args }: Visit, name: string): string {
  const value = args.get(name);
  if (!value) throw invalid(`${name} is missing`);
  return value;
}

/** The entry that a keyword argument, in any case, picks. The keys are in upper case. */
export function chosen<T>(
  { args }: Visit,
  name: string,
  choices: Readonly<Record<string, T>>,
  fallback = '',
): T {
  const word = (args.get(name) || fallback).toUpperCase();
  const choice = Object.hasOwn(choices, word) ? choices[word] : undefined;
  if (choice === undefined)
    throw invalid(`${name} must be one of ${Object.keys(choices).join(', ')}`);
  return choice;
}

export function isYes({ args }: Visit, name: string): boolean {
  return /^(yes|on|1|true)$/i.test(args.get(name) ?? '');
}

/** The named arguments that have a value, to pass on. */
export function present({ args }: Visit, names: readonly string[]): [string, string][] {
  return names.flatMap((name) => {
    const value = args.get(name);
    return value ? [[name, value] as [string, string]] : [];
  });
}
