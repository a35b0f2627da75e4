import { resolve } from 'node:path';
import { compile, type Expression } from '../expr/compile.js';
import { isName } from '../names/identity.js';
import { didYouMean } from '../text/messages.js';

export interface Reading {
  readonly home: string;
  /** True if the text came from the request in part. */
  readonly fromRequest: boolean;
  readonly warn: (message: string) => void;
}

/** How the text of a directive or an option becomes a value. `parse` throws on a bad one. */
export interface ValueType<T> {
  readonly label: string;
  readonly parse: (text: string, reading: Reading) => T;
  /** The text is the source of an expression, so none of it may come from a request. */
  readonly isSource?: boolean;
}

/** One row of a table of directives or options. Validation and the reference both read it. */
export interface Spec<T = unknown> {
  readonly type: ValueType<T>;
  readonly meaning: string;
  readonly default?: string;
  readonly required?: boolean;
  /** With `section`, the most specific section that has any wins; with `all`, they add up. */
  readonly repeats?: 'section' | 'all';
  /** Read once at start, so it cannot depend on the request or the clock. */
  readonly fixed?: boolean;
}

export type Specs = Readonly<Record<string, Spec>>;

export type ValueOf<S extends Spec> = S extends { repeats: string }
  ? readonly ReturnType<S['type']['parse']>[]
  : S extends { default: string } | { required: true }
    ? ReturnType<S['type']['parse']>
    : ReturnType<S['type']['parse']> | undefined;

/** Reads a value that stands on no line of a file, so that nobody can be warned about it. */
export function parseValue<T>(
  type: ValueType<T>,
  written: string,
  home = '',
  fromRequest = false,
): T {
  return type.parse(written, { home, fromRequest, warn: () => undefined });
}

export function specIn(specs: Specs, name: string): Spec | undefined {
  return Object.hasOwn(specs, name) ? specs[name] : undefined;
}

export const text: ValueType<string> = { label: 'text', parse: (value) => value };

export const someText: ValueType<string> = {
  label: 'text',
  parse(value) {
    if (value === '') throw new Error('it must not be empty');
    return value;
  },
};

export function matching(label: string, pattern: RegExp, rule: string): ValueType<string> {
  return {
    label,
    parse(value) {
      if (!pattern.test(value.trim())) throw new Error(`"${value}" is not ${rule}`);
      return value.trim();
    },
  };
}

export const name: ValueType<string> = {
  label: 'name',
  parse(value) {
    if (isName(value.trim())) return value.trim();
    throw new Error(`"${value}" must be a letter, then any letters, digits, "-" and "_"`);
  },
};

export const path: ValueType<string> = {
  label: 'path',
  parse(value, { home, fromRequest }) {
    if (value.trim() === '') throw new Error('the path is empty');
    if (fromRequest && value.split('/').includes('..')) throw new Error('a path may not hold ".."');
    return resolve(home, value.trim());
  },
};

export function keyword<const T>(
  choices: Readonly<Record<string, T>>,
  label?: string,
): ValueType<T> {
  const words = Object.keys(choices);
  return {
    label: label ?? words.join(', '),
    parse(value) {
      const word = value.trim().toLowerCase();
      const chosen = words.includes(word) ? choices[word] : undefined;
      if (chosen !== undefined) return chosen;
      throw new Error(`"${value}" is not one of ${words.join(', ')}${didYouMean(word, words)}`);
    },
  };
}

/** Keywords that may be shortened down to a minimum, given as `suff[icient]`. */
export function abbreviable<const T>(choices: Readonly<Record<string, T>>): ValueType<T> {
  const forms = Object.entries(choices).map(([form, value]) => ({
    least: form.replace(/\[.*/, ''),
    whole: form.replace(/[[\]]/g, ''),
    value,
  }));
  const inFull = keyword(Object.fromEntries(forms.map(({ whole, value }) => [whole, value])));
  return {
    label: Object.keys(choices).join(', '),
    parse(value, reading) {
      const word = value.trim().toLowerCase();
      const form = forms.find(
        ({ least, whole }) => word.startsWith(least) && whole.startsWith(word),
      );
      return form ? form.value : inFull.parse(value, reading);
    },
  };
}

export const YES_NO = { yes: true, on: true, no: false, off: false } as const;
export const yesNo: ValueType<boolean> = keyword(YES_NO, 'yes or no');

export function integer(least: number, most = 2 ** 31 - 1): ValueType<number> {
  return {
    label: 'integer',
    parse(value) {
      const number = /^\s*\d+\s*$/.test(value) ? Number(value) : NaN;
      if (number >= least && number <= most) return number;
      throw new Error(`"${value}" is not a whole number from ${least} to ${most}`);
    },
  };
}

export function seconds(least: number, most: number): ValueType<number> {
  return {
    label: 'seconds',
    parse(value) {
      const number = /^\s*\d+(\.\d+)?\s*$/.test(value) ? Number(value) : NaN;
      if (number >= least && number <= most) return number;
      throw new Error(`"${value}" is not a number of seconds from ${least} to ${most}`);
    },
  };
}

export const host = matching('host', /^[\da-z:][\w.:-]*$/i, 'a host name or an address');

export const lifetime: ValueType<number> = { ...integer(1), label: 'seconds' };

export const webUrl: ValueType<URL> = {
  label: 'URL',
  parse(value) {
    const url = /^\s*https?:\/\//i.test(value) ? URL.parse(value) : null;
    if (!url) throw new Error('the URL must start with http:// or https:// and name a host');
    return url;
  },
};

export const expression: ValueType<Expression> = {
  label: 'expression',
  parse: compile,
  isSource: true,
};

/** Removes one pair of matching quotes. */
export function unquote(value: string): string {
  return /^(["'])(.*)\1$/s.exec(value)?.[2] ?? value;
}
