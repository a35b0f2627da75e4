import { parseValue, unquote, type Specs, type ValueOf } from '../../config/types.js';
import { messageOf } from '../../text/messages.js';
import type { Pairs } from '../../text/url-encoding.js';

export type OptionValues<S extends Specs> = { readonly [Name in keyof S]: ValueOf<S[Name]> };

// Double quotes around an expression are part of it: they make it a string.
function bare(value: string, isSource = false): string {
  if (!isSource) return unquote(value);
  return /^'((?:[^'\\]|\\.)*)'$/s.exec(value)?.[1]?.replaceAll("\\'", "'") ?? value;
}

/**
 * Reads a module's options by its table. Throws an AggregateError with one error for each faulty
 * option.
 */
export function readOptions<S extends Specs>(
  specs: S,
  given: Pairs,
  { home }: { home: string },
): OptionValues<S> {
  const values: Record<string, unknown> = {};
  const errors: Error[] = [];
  for (const [name, spec] of Object.entries(specs)) {
    try {
      const texts = given
        .filter(([key]) => key === name)
        .map(([, text]) => bare(text, spec.type.isSource));
      if (texts.length === 0 && spec.default !== undefined) texts.push(spec.default);
      if (texts.length === 0 && spec.required) throw new Error('this option is required');
      if (texts.length > 1 && !spec.repeats) throw new Error('it is given twice');
      const parsed = texts.map((text) => parseValue(spec.type, text, home));
      values[name] = spec.repeats ? parsed : parsed[0];
    } catch (error) {
      errors.push(new Error(`${name}: ${messageOf(error)}`));
    }
  }
  if (errors.length > 0) throw new AggregateError(errors, errors.map(messageOf).join('; '));
  return values as OptionValues<S>;
}
