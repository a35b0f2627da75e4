import { DIRECTIVES, type DirectiveName } from '../config/directives.js';
import type { Jurisdiction } from '../config/jurisdiction.js';
import type { Block } from '../config/parse.js';
import type { Statement } from '../config/scanner.js';
import { define, type Setting } from '../config/settings.js';
import { text as textType, type Spec } from '../config/types.js';
import { maskValue } from '../text/masking.js';

/** A directive in effect. One that depends on the request or the clock has its source instead. */
export interface Shown {
  readonly name: string;
  readonly value?: string;
  readonly source?: string;
}

function show(jurisdiction: Jurisdiction, setting: Setting<unknown>): Shown[] {
  const { name } = setting;
  if (setting.varies) return [{ name, source: maskValue(name, setting.source, true) }];
  const value = setting.text(jurisdiction.variables.scope());
  return value === undefined
    ? []
    : [
        {
          name,
          value: maskValue(name, value, /\*$|^(ALLOW|EXPR|PREDICATE|AUTH_SUCCESS)$/.test(name)),
        },
      ];
}

function inEffect(jurisdiction: Jurisdiction, name: DirectiveName, spec: Spec): Shown[] {
  const sections = jurisdiction.lines.get(name) ?? [];
  const lines =
    spec.repeats === 'all'
      ? sections.flat()
      : (sections.find((section) => section.length > 0) ?? []);
  // The only digest that is ever used, whatever the file says.
  const isReplaced = name === 'PASSWORD_DIGEST';
  if (lines.length === 0 || isReplaced)
    return spec.default === undefined ? [] : [{ name, value: spec.default }];
  const shown = lines.flatMap((line) => show(jurisdiction, line));
  const itemType = ({ value }: Shown): string | undefined => value?.slice(0, value.indexOf(']'));
  return name === 'VFS'
    ? shown.filter((each) => shown.find((other) => itemType(other) === itemType(each)) === each)
    : shown;
}

/** Lists the directives that are in effect in a jurisdiction. */
export function mergedDirectives(jurisdiction: Jurisdiction): Shown[] {
  return (Object.entries(DIRECTIVES) as [DirectiveName, Spec][])
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .flatMap(([name, spec]) => inEffect(jurisdiction, name, spec));
}

export function clauseDirectives(jurisdiction: Jurisdiction, { statements }: Block): Shown[] {
  const { reader } = jurisdiction;
  const read = (statement: Statement): Setting<string> | undefined =>
    reader.read(define(statement, reader.problems), { type: textType });
  return statements
    .flatMap((statement) => read(statement) ?? [])
    .flatMap((setting) => show(jurisdiction, setting));
}
