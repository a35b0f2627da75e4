// Plays random sequences of actions on a layout.
import fc from 'fast-check';
import { expect, onTestFinished } from 'vitest';
import { cleanUp } from '../support/cleanup.js';
import { checkGrants, watchedGrants } from './actions/provider.js';
import { signIn } from './actions/sign-in.js';
import { CHOICES, PLAIN, type Action, type Choices } from './choices.js';
import { JURISDICTIONS, type Layout } from './layouts.js';
import { ADDRESSES, NAMES } from './model.js';
import { withSkips, World } from './world.js';

const { seed = 0, numRuns = 100 } = fc.readConfigureGlobal();
// A run starts servers and sends hundreds of requests, so each layout gets few: 2 as a rule, and
// 18 under `npm run fuzz`.
const RUNS = Math.ceil(Math.sqrt(numRuns) / 8);
const STEPS = 120;
const SHRINKS = 200;

interface Step {
  action: Action;
  choices: Choices;
}

/** Each action with how often it is chosen, and the one that makes an account. */
interface Repertoire {
  actions: [Action, number][];
  add: Action;
  steps?: number;
}

function sequencesOf({ actions, steps = STEPS }: Repertoire) {
  const action = fc.oneof(
    ...actions.map(([each, weight]) => ({ arbitrary: fc.constant(each), weight })),
  );
  // Shrinking only drops steps. Simpler choices would take many runs, and read no better.
  const step = fc.noShrink(fc.record({ action, choices: fc.record(CHOICES) }));
  return fc.limitShrink(fc.noBias(fc.array(step, { maxLength: steps, size: 'max' })), SHRINKS);
}

const EVERYONE = JURISDICTIONS.flatMap((at) =>
  NAMES.map((name) => ({ ...PLAIN, at, name, from: ADDRESSES[0], variant: 0 })),
);

async function play(world: World, add: Action, sequence: Step[]) {
  const { model } = world;
  for (const each of EVERYONE)
    if (!model.account(each.at, each.name).exists) await add(world, each);
  for (const { action, choices } of sequence) {
    const { version } = model;
    const wereGood = model.sessions.filter((session) => model.isGood(session));
    const wereLive = model.keys.filter((key) => model.isLive(key));
    const watched = watchedGrants(model);
    await action(world, choices);
    if (model.version === version) continue;
    await world.checkSessions(
      model.sessions.filter((session) => model.isGood(session) || wereGood.includes(session)),
    );
    await world.checkKeys(model.keys.filter((key) => model.isLive(key) || wereLive.includes(key)));
    await checkGrants(world, [...new Set([...watched, ...watchedGrants(model)])]);
  }
  for (const each of EVERYONE) await signIn(world, each);
  await world.checkSessions();
  await world.checkKeys();
  await checkGrants(world);
}

async function run(layout: Layout, add: Action, sequence: Step[]) {
  const world = await World.start(layout);
  try {
    await play(world, add, sequence);
  } catch (cause) {
    throw new Error(`${world.story.join('\n')}\n\n${String(cause)}`, { cause });
  } finally {
    await cleanUp();
  }
}

/** `index` gives each layout sequences of its own. */
export async function checkLayout(layout: Layout, repertoire: Repertoire, index: number) {
  const realNow = performance.now;
  performance.now = withSkips(realNow.bind(performance));
  onTestFinished(() => void (performance.now = realNow));
  const result = await fc.check(
    fc.asyncProperty(sequencesOf(repertoire), (sequence) => run(layout, repertoire.add, sequence)),
    { numRuns: RUNS, seed: seed + index },
  );
  // The story reads better than the steps that fc.assert would print.
  const story = `Run ${result.numRuns} of FUZZ_SEED=${seed}:\n${result.errorInstance}\n`;
  expect(result.failed, story).toBe(false);
}
