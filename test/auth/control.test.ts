import fc from 'fast-check';
import { expect, test } from 'vitest';
import { signIn } from '../../src/auth/sign-in.js';
import { Log } from '../../src/log/log.js';
import { auth, load, makeHome } from '../support/site.js';

const CONTROLS = ['required', 'requisite', 'optional', 'sufficient', 'user_sufficient'];
const RESULTS = ['ok', '800', '802'];
const SIZE = 6;

// One configuration serves every stack: the request says what each clause is and does.
// A clause succeeds through the simple module, and meets a fault in one that lacks its options.
const clauses = Array.from({ length: SIZE }, (_, n) =>
  auth(
    `c${n}`,
    `CONTROL \${Args::control${n}:?user_sufficient}`,
    `STYLE \${Args::result${n}:?} eq "802" ? "password" : "simple"`,
    `INIT* 'user(${n})'`,
    `URL* '\${Args::result${n}} eq "802" ? "apache" : "simple"'`,
    `OPTION "USERNAME=" . (\${Args::result${n}} eq "ok" ? "c${n}" : "nobody")`,
  ),
);
const simple = clauses.map((_, n) => `c${n}:{"v":1,"enabled":true}\n`).join('');
const [jurisdiction] = load(
  makeHome(`VFS "[simple]dacs-kwv-fs:simple"\n${clauses.join('')}`, { simple }),
).jurisdictions;

type Stack = { control: string; result: string }[];

async function actual(stack: Stack, authId?: string) {
  const ran: number[] = [];
  const args = new Map(
    stack.flatMap(({ control, result }, n) => [
      [`control${n}`, control],
      [`result${n}`, result],
    ]),
  );
  if (authId) args.set('AUTH_ID', authId);
  args.set('USERNAME', 'u').set('PASSWORD', 'p');
  const scope = jurisdiction.variables.scope({}, { user: ([n]) => BigInt(ran.push(Number(n))) });
  const log = new Log(() => {}, { general: 'none' });
  const outcome: any = await signIn(
    { jurisdiction, scope, log, address: '', userAgent: '', connection: () => new Map() },
    args,
  );
  return { result: outcome.credentials?.username ?? String(outcome.code), ran };
}

/** The rules, stated over the whole stack and not step by step as the engine has them. */
function expected(stack: Stack, authId?: string) {
  const enabled = stack
    .map((clause, n) => ({ ...clause, n, ok: clause.result === 'ok' }))
    .filter(({ control, n }) =>
      control === 'sufficient' ? !authId : control !== 'user_sufficient' || authId === `c${n}`,
    );
  const stop = enabled.findIndex(({ control, ok }) =>
    ok ? control.endsWith('sufficient') : control === 'requisite',
  );
  const run = stop < 0 ? enabled : enabled.slice(0, stop + 1);
  const failed = (control: string) =>
    run.find((clause) => !clause.ok && clause.control === control);
  const winner = run.findLast(({ ok }) => ok);
  const result =
    (failed('requisite') ?? failed('required'))?.result ??
    (winner ? `c${winner.n}` : run.some((each) => each.result === '802') ? '802' : '800');
  return { result, ran: run.map(({ n }) => n) };
}

function* stacks(size: number): Generator<Stack> {
  if (size === 0) yield [];
  else
    for (const rest of stacks(size - 1))
      for (const control of CONTROLS)
        for (const result of RESULTS) yield [...rest, { control, result }];
}

/** In a stack of three, the ids that enable no clause take turns, which halves the time. */
function authIds(stack: Stack, turn: number) {
  const ids = [...stack.map((_, n) => `c${n}`), 'other'];
  const idle = ids.filter((_, n) => stack[n]?.control !== 'user_sufficient');
  const leftOut = stack.length < 3 ? [] : idle.toSpliced(turn % idle.length, 1);
  return [undefined, ...ids.filter((id) => !leftOut.includes(id))];
}

test.each([0, 1, 2, 3])(
  'every stack of %i clauses, with each kind of AUTH_ID',
  async (size) => {
    for (const [turn, stack] of [...stacks(size)].entries()) {
      for (const authId of authIds(stack, turn)) {
        expect({ stack, authId, ...(await actual(stack, authId)) }).toEqual({
          stack,
          authId,
          ...expected(stack, authId),
        });
      }
    }
  },
  600_000,
);

test('longer stacks', async () => {
  const clause = fc.record({
    control: fc.constantFrom(...CONTROLS),
    result: fc.constantFrom(...RESULTS),
  });
  await fc.assert(
    fc.asyncProperty(
      fc.array(clause, { minLength: 4, maxLength: SIZE }),
      fc.constantFrom(undefined, 'c1', 'c3'),
      async (stack, authId) => {
        expect(await actual(stack, authId)).toEqual(expected(stack, authId));
      },
    ),
  );
});
