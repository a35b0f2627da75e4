// Every name that a release has offered must stay. Each release adds a file to released-names/,
// and no file there is ever shortened. Where a name can only be seen to be accepted, a made-up
// name is tried beside it, and must be refused.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { describe, expect, test } from 'vitest';
import { commandsIn, run, serve } from '../support/processes.js';
import { ANYONE, auth, conf, makeHome, roles, section } from '../support/site.js';

type Keywords = Record<string, string[]>;

const MADE_UP = 'ZZQQZZQQ';
const pathOf = (file: string) => fileURLToPath(new URL(`../../${file}`, import.meta.url));
const textOf = (file: string) => readFileSync(pathOf(file), 'utf8');
const entriesOf = (table: any) => Object.entries<any>(table);
const manifest = JSON.parse(textOf('package.json'));
const LISTS = 'test/project/released-names';

const home = makeHome(`TRUSTED_PROXY "127.0.0.1"\n${ANYONE}`, {
  'acls/acl-all.0':
    '<acl_rule><services><service url_pattern="/app/*"/></services><rule order="allow,deny"><allow>user("auth")</allow></rule></acl_rule>',
});
const server = await serve(home);

/** What dacsconf says of each of these jurisdictions. One run checks them all, to save time. */
async function complaints(bodies: string[]) {
  const text = conf(bodies.map((body, index) => section(`*/j${index}`, 'HQ', body)).join(''));
  let index = -1;
  const sectionAt = text
    .split('\n')
    .map((line) => (line.startsWith('<Jurisdiction') ? ++index : index));
  const { stderr } = await commandsIn(makeHome(text))('dacsconf -q');
  const found = bodies.map((): string[] => []);
  for (const [, line, message] of stderr.matchAll(/dacs\.conf:(\d+): (.*)/g))
    found[sectionAt[Number(line) - 1]]?.push(message);
  return found;
}

/** Some names, and the lines of a jurisdiction that uses one of them. */
type Use = [names: string[], lines: (name: string) => string];

/** The complaints about names that are treated as a made-up one is in their place. */
async function unknown(uses: Use[]) {
  const tried = uses.filter(([names]) => names.length > 0);
  const said = await complaints(
    tried.flatMap(([names, lines]) => [MADE_UP, ...names].map((name) => lines(name))),
  );
  return tried.flatMap(([names, lines]) => {
    const [control, ...others] = said.splice(0, names.length + 1);
    const refusal = control.find((message) => message.includes(MADE_UP));
    expect(refusal, lines(MADE_UP)).toBeDefined();
    // What follows a semicolon is a hint, which depends on the name.
    const [start] = refusal!.split(';');
    return names.flatMap((name, index) =>
      others[index].filter((message) => message.startsWith(start.replaceAll(MADE_UP, name))),
    );
  });
}

/** The names of a table, and the keywords of each. */
function usesOf(table: Keywords, lines: (name: string, value: string) => string): Use[] {
  return [
    [Object.keys(table), (name) => lines(name, 'x')],
    ...Object.entries(table).map(([name, words]): Use => [words, (word) => lines(name, word)]),
  ];
}

const lacking = (names: string[], text: string) =>
  names.filter((name) => !text.includes(`| \`${name}\` |`));

describe.each(readdirSync(pathOf(LISTS)))('%s', (file) => {
  const released = JSON.parse(textOf(`${LISTS}/${file}`));

  describe('over HTTP', () => {
    test('routes, under both paths', async () => {
      const paths = [
        ...released.rootRoutes.map((name) => `/${name}`),
        ...[...released.routes, MADE_UP].flatMap((name) => [`/${name}`, `/cgi-bin/dacs/${name}`]),
      ];
      const isMissing = async (path: string) =>
        (await server.get(path)).status === 404 &&
        (await server.get(path, { body: '' })).status === 404;
      const missing: string[] = [];
      for (const path of paths) if (await isMissing(path)) missing.push(path);
      expect(missing).toEqual([`/${MADE_UP}`, `/cgi-bin/dacs/${MADE_UP}`]);
    });

    test.each(entriesOf(released.keywordArguments))(
      'the keywords of %s',
      async (service, table) => {
        for (const [name, words] of entriesOf(table)) {
          const refused: string[] = [];
          for (const word of [...words, MADE_UP]) {
            const cookie = await server.cookieFor('root');
            const { status, text } = await server.post(service, { [name]: word }, { cookie });
            if (status === 400 && text.includes(name)) refused.push(word);
          }
          expect(refused, name).toEqual([MADE_UP]);
        }
      },
    );

    test('the arguments that openapi.json describes, and their values', async () => {
      const { paths } = JSON.parse((await server.get('/openapi.json')).text);
      for (const [service, own] of entriesOf(released.serviceArguments)) {
        const { schema } =
          paths[`/${service}`].post.requestBody.content['application/x-www-form-urlencoded'];
        const wanted = entriesOf({ ...released.standardArguments, ...own }).map(([name, words]) => [
          name,
          words.length > 0 ? { enum: expect.arrayContaining(words) } : expect.anything(),
        ]);
        expect(schema.properties, service).toMatchObject(Object.fromEntries(wanted));
      }
    });

    test.each<string>(released.otherArguments)(
      'the last argument of %s has an effect',
      async (target) => {
        const reply = async (path: string) => (await server.get(`/${path}`, { body: '' })).text;
        const without = await reply(target.replace(/\w+(?==[^=]*$)/, MADE_UP));
        expect(await reply(target.replace(/.\w+=[^=]*$/, ''))).toBe(without);
        expect(await reply(target)).not.toBe(without);
      },
    );

    test.each([
      [
        'auth-request',
        { 'x-original-url': 'http://www.example.com/app/x', 'x-original-method': 'GET' },
      ],
      [
        'forward-auth',
        {
          'x-forwarded-proto': 'http',
          'x-forwarded-host': 'www.example.com',
          'x-forwarded-uri': '/app/x',
          'x-forwarded-method': 'GET',
        },
      ],
    ])('the headers of %s', async (check, headers) => {
      const absent = async (names: string[], cookie?: string) => {
        const reply = await server.get(`/dacs_acs/${check}`, {
          headers: { accept: 'text/html', ...headers },
          cookie,
        });
        return names.filter((name) => !reply.headers[name.toLowerCase()]);
      };
      expect(
        await absent(released.grantHeaders, await server.cookieFor('ada', { ROLES: 'staff' })),
      ).toEqual([]);
      expect(await absent(released.denialHeaders)).toEqual([]);
    });
  });

  describe('commands', () => {
    const bin = (name: string, ...words: string[]) =>
      run(process.execPath, [pathOf(manifest.bin[name]), ...words]);
    const HELPED = { status: 0, stdout: expect.stringContaining('Usage:'), stderr: '' };

    test('the bins', () => {
      expect(Object.keys(manifest.bin)).toEqual(expect.arrayContaining(released.bins));
    });

    test('each is a subcommand too, and "dacs" may be left out of its name', async () => {
      const listed = (await bin('dacs', '--help')).stdout.match(/(?<=^ +)\w+/gm);
      expect(listed).toEqual(expect.arrayContaining(Object.keys(released.commands)));
      for (const name of ['dacspasswd', 'passwd'])
        expect(await bin('dacs', name, '--help')).toMatchObject(HELPED);
    });

    test('--help does not hide an unknown flag', async () => {
      expect((await bin('dacsconf', '--help', `-${MADE_UP}`)).status).toBe(1);
    });

    // A value is written as an unknown flag, so that a flag which no longer takes one fails too.
    test.each(entriesOf(released.commands))('%s and its flags', async (name, { common, flags }) => {
      const own = flags.map((flag) => flag.split(' ')[0]);
      const shared = common
        ? released.commonFlags.filter((flag) => !own.includes(flag.split(' ')[0]))
        : [];
      const words = [...flags, ...shared]
        .sort((a, b) => Number(a === '--std') - Number(b === '--std'))
        .flatMap((flag) => flag.replaceAll(' V', ` -${MADE_UP}`).split(' '));
      const start: [string, ...string[]] = released.bins.includes(name) ? [name] : ['dacs', name];
      expect(await bin(...start, '--help', ...words)).toMatchObject(HELPED);
    });
  });

  describe('the configuration', () => {
    const places = {
      Jurisdiction: (line: string) => line,
      Auth: (line: string) => auth('a', line),
      Roles: (line: string) => roles('r', line),
    };

    const modules = entriesOf({ ...released.authModules, ...released.rolesModules });
    const clause = (url: string, style: string | undefined, line = '') =>
      style
        ? auth('a', `URL "${url}"`, `STYLE "${style}"`, 'CONTROL "required"', line)
        : roles('r', `URL "${url}"`, line);

    test.each(entriesOf(released.directives))(
      'the directives of %s, and their keywords',
      async (place, table) => {
        expect(
          await unknown(usesOf(table, (name, value) => places[place](`${name} "${value}"`))),
        ).toEqual([]);
        // One that only loaded, without effect, would have no row there.
        expect(lacking(Object.keys(table), textOf('docs/reference/directives.md'))).toEqual([]);
      },
    );

    test('the directives that loaded without effect', async () => {
      const names = released.directivesWithoutEffect.map((name) => name.replace('*', 'X'));
      expect(await unknown([[names, (name) => `${name} "no"`]])).toEqual([]);
    });

    test('the modules and their options', async () => {
      const uses = modules.flatMap(
        ([name, { shortName, styles = [], options, passesOthers }]): Use[] => [
          [[name, shortName], (url) => clause(url, styles[0])],
          ...usesOf(options, (key, value) =>
            clause(name, styles[0], `OPTION "${key}=${value}"`),
          ).slice(passesOthers ? 1 : 0),
        ],
      );
      expect(await unknown(uses)).toEqual([]);
      // A module that passes unknown options on refuses none, so its own are looked up too.
      for (const [name, { options }] of modules) {
        const [, rest] = textOf('docs/reference/modules.md').split(`\n## ${name}\n`);
        expect(lacking(Object.keys(options), rest.split('\n## ')[0]), name).toEqual([]);
      }
    });

    test("each module's styles", async () => {
      const clauses = modules.flatMap(([name, { styles = [] }]) =>
        styles.map((style) => clause(name, style)),
      );
      const said = await complaints([...clauses, clause('passwd', 'cas')]);
      expect(said.flat().filter((message) => message.startsWith('STYLE'))).toEqual(said.at(-1));
      expect(said.at(-1)).toHaveLength(1);
    });

    test('the forms of values, and the functions with their fewest and most arguments', async () => {
      const values = entriesOf(released.values).flatMap(([name, forms]) =>
        forms.map((form) => `${name} "${form}"`),
      );
      const calls = entriesOf(released.functions).flatMap(([name, counts]) =>
        counts.map(
          (count) => `AUTH_SUCCESS '${name}(${Array(count).fill('${Args::X}').join(', ')})'`,
        ),
      );
      const wrong = [`VFS "[roles]${MADE_UP}://x"`, `AUTH_SUCCESS '${MADE_UP}()'`];
      const lines = [...values, ...calls, ...wrong];
      const said = await complaints(lines);
      expect(
        lines.filter((line, index) =>
          said[index].some((message) => message.startsWith(`${line.split(' ')[0]}:`)),
        ),
      ).toEqual(wrong);
    });

    test('the item types, each of which is suggested for its misspelling', async () => {
      const types = [...released.itemTypes, MADE_UP];
      const said = await complaints(types.map((type) => `VFS "[${type}x]dacs-sqlite:x"`));
      expect(
        types.filter((type, index) => !new RegExp(`\\b${type}\\b`).test(said[index].join())),
      ).toEqual([MADE_UP]);
    });

    test("the functions' keywords", async () => {
      expect(
        await commandsIn(home)(['dacsexpr', '-e', `${released.calls.join('; ')}; 1`]),
      ).toMatchObject({ status: 0, stderr: '' });
    });
  });

  describe('the package', () => {
    test('the page templates', () => {
      expect(released.templates.filter((name) => !existsSync(pathOf(`html/${name}`)))).toEqual([]);
    });

    test('the exports, and the members of openDacs()', async () => {
      const entry = manifest.exports['.'];
      const library = await import(pathOf(entry.default));
      const dacs = await library.openDacs({ config: join(home, 'dacs.conf') });
      await dacs.close();
      expect(released.exports.filter((name) => typeof library[name] !== 'function')).toEqual([]);
      expect(released.dacsMembers.filter((name) => typeof dacs[name] !== 'function')).toEqual([]);
      const types = textOf(entry.types);
      expect(
        released.typeExports.filter(
          (name) => !new RegExp(`^export [^(;]*\\b${name}\\b`, 'm').test(types),
        ),
      ).toEqual([]);
    });
  });
});
