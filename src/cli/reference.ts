import { AUTH_DIRECTIVES, ROLES_DIRECTIVES } from '../auth/clause-directives.js';
import { DIRECTIVES } from '../config/directives.js';
import type { Specs } from '../config/types.js';
import { NOT_ENFORCED, WITHOUT_EFFECT } from '../config/without-effect.js';
import { FUNCTIONS } from '../expr/functions/index.js';
import type { AuthModule, RolesModule } from '../modules/plumbing/module.js';
import { AUTH_MODULES, ROLES_MODULES } from '../modules/registry.js';
import { CLIENT_DIRECTIVES } from '../provider/client-directives.js';
import { flagSyntax, type Flags } from '../text/flags.js';
import { COMMON_FLAGS } from './plumbing/common-options.js';
import { COMMANDS, titleOf } from './registry.js';

const code = (text: string): string => `\`${text}\``;

function table(head: readonly string[], rows: readonly (readonly string[])[]): string {
  const lines = [head, head.map(() => '---'), ...rows];
  return lines
    .map((cells) => `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`)
    .join('\n');
}

function specTable(noun: string, specs: Specs): string {
  const rows = Object.entries(specs).map(
    ([name, { type, meaning, required, repeats, default: usual }]) => [
      code(name),
      type.label + (repeats ? '; repeatable' : ''),
      required ? 'required' : usual ? code(usual) : '',
      meaning,
    ],
  );
  return table([noun, 'Value', 'Default', 'Meaning'], rows);
}

function flagTable(flags: Flags): string {
  return table(
    ['Flag', 'Meaning'],
    Object.entries(flags).map(([name, flag]) => [code(flagSyntax(name, flag)), flag.meaning]),
  );
}

function moduleSection(module: AuthModule | RolesModule): string[] {
  const styles = 'styles' in module ? ` STYLE: ${module.styles.map(code).join(', ')}.` : '';
  const options =
    Object.keys(module.options).length > 0 ? [specTable('Option', module.options)] : [];
  return [
    `## ${module.name}`,
    `${module.summary} Short name: ${code(module.shortName)}.${styles}`,
    ...options,
  ];
}

async function commandSections(): Promise<string[]> {
  const sections: string[] = [];
  for (const [name, { load }] of COMMANDS) {
    const { usage, description, flags, examples } = (await load()).default;
    sections.push(`## ${titleOf(name)}`, code(`${titleOf(name)} ${usage}`), description);
    if (Object.keys(flags).length > 0) sections.push(flagTable(flags));
    sections.push(['```sh', ...examples, '```'].join('\n'));
  }
  return sections;
}

/** The pages of docs/reference, made from the tables that the program itself works by. */
export async function referencePages(): Promise<Record<string, string>> {
  const pages = {
    directives: [
      '# Directives',
      'A directive is one setting in `dacs.conf`. [Configuration](../configuration.md) describes that file, and the [glossary](../glossary.md) explains words such as jurisdiction, clause and item type.',
      '## In Default and Jurisdiction',
      specTable('Directive', DIRECTIVES),
      '## In an Auth clause',
      specTable('Directive', AUTH_DIRECTIVES),
      '## In a Roles clause',
      specTable('Directive', ROLES_DIRECTIVES),
      '## In a Client clause',
      'Each clause is an application of [the OpenID provider](../provider.md).',
      specTable('Directive', CLIENT_DIRECTIVES),
      '## Not enforced',
      'These directives of DACS load with a warning that says which restriction is lost.',
      Object.entries(NOT_ENFORCED)
        .map(([name, loss]) => `- ${code(name)}: ${loss.replace('<deny>', code('<deny>'))}.`)
        .join('\n'),
      '## Without effect',
      `These directives of DACS load with a warning: ${WITHOUT_EFFECT.map(code).join(', ')}.`,
    ],
    modules: [
      '# Modules',
      'A [module](../modules.md) checks who a user is, or finds their roles. Name one in the `URL` of a [clause](../glossary.md#clause), and give each option as `OPTION "NAME=value"`.',
      ...[...AUTH_MODULES, ...ROLES_MODULES].flatMap(moduleSection),
    ],
    functions: [
      '# Functions',
      'You can call these in any [expression](../expressions.md). The [glossary](../glossary.md) explains the DACS words.',
      table(
        ['Function', 'Result'],
        [...FUNCTIONS]
          .sort(([a], [b]) => (a < b ? -1 : 1))
          .map(([name, { usage, meaning }]) => [code(`${name}(${usage})`), meaning]),
      ),
    ],
    commands: [
      '# Commands',
      'Each command is also a subcommand: `dacspasswd`, `dacs dacspasswd` and `dacs passwd` are one. In a clone, put `npx` before them. Results go to stdout and messages to stderr. The exit status is 0 or 1. The [glossary](../glossary.md) explains the DACS words.',
      '## Common options',
      flagTable(COMMON_FLAGS),
      ...(await commandSections()),
    ],
  };
  const note = '<!-- Made by `npm run docs`. Change the source, not this file. -->';
  return Object.fromEntries(
    Object.entries(pages).map(([name, blocks]) => [
      `docs/reference/${name}.md`,
      `${[note, ...blocks].join('\n\n')}\n`,
    ]),
  );
}
