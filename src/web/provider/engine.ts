import Provider, { type ClientMetadata, type Configuration } from 'oidc-provider';
import type { Jurisdiction } from '../../config/jurisdiction.js';
import { federationKeys } from '../../credentials/keys.js';
import { clientsOf, issuerOf } from '../../provider/clients.js';
import { Artifacts } from '../../provider/engine/artifacts.js';
import { signingKeys } from '../../provider/signing-keys.js';
import { recently } from '../../store/recent.js';
import { adapterFor } from './adapter.js';
import type { Engine, Setup } from './exchange.js';
import { FEATURES } from './features.js';

type Keys = Awaited<ReturnType<typeof signingKeys>>;

function isPlain(value: unknown): value is Record<string, unknown> {
  return value instanceof Object && value.constructor === Object;
}

function merged(earlier: unknown, later: unknown): unknown {
  if (Array.isArray(earlier) && Array.isArray(later))
    return [...new Set<unknown>(earlier.concat(later))];
  if (!isPlain(earlier) || !isPlain(later)) return later ?? earlier;
  const names = Object.keys({ ...earlier, ...later });
  return Object.fromEntries(names.map((name) => [name, merged(earlier[name], later[name])]));
}

async function build(setup: Setup, keys: Keys): Promise<Engine> {
  const parts = await Promise.all(FEATURES.map(async ({ configure }) => configure?.(setup)));
  const clients = [...setup.clients.values()].map(
    (client) =>
      FEATURES.map((each) => each.describeClient?.(client)).reduce(merged, {}) as ClientMetadata,
  );
  const provider = new Provider(setup.issuer, {
    ...(parts.reduce(merged, {}) as Configuration),
    clients,
    jwks: { keys: [...keys] },
    adapter: (model: string) =>
      FEATURES.reduce(
        (usual, { adapters }) => ({ ...usual, ...adapters?.[model]?.(usual, setup) }),
        adapterFor(model, setup),
      ),
  });
  for (const { extend } of FEATURES) extend?.(provider, setup);
  return { ...setup, provider, callback: provider.callback() };
}

const built = new WeakMap<Jurisdiction, { inputs: readonly unknown[]; engine: Promise<Engine> }>();

/** Those of the inputs that are read from a store, and seldom change. */
const recentInputs = recently(async (jurisdiction: Jurisdiction) => ({
  issuer: await issuerOf(jurisdiction),
  ring: await federationKeys(jurisdiction),
}));

/** A jurisdiction's provider. It is made anew when its issuer, clients or keys have changed. */
export async function engineOf(jurisdiction: Jurisdiction): Promise<Engine> {
  const { issuer, ring } = await recentInputs(jurisdiction);
  const clients = await clientsOf(jurisdiction);
  const keys = await signingKeys(jurisdiction);
  const inputs = [issuer, ring, clients, keys];
  const known = built.get(jurisdiction);
  if (known?.inputs.every((each, index) => each === inputs[index])) return known.engine;
  const artifacts = new Artifacts(jurisdiction, issuer);
  const engine = build({ jurisdiction, issuer, clients, artifacts }, keys);
  built.set(jurisdiction, { inputs, engine });
  engine.catch(() => built.delete(jurisdiction));
  return engine;
}
