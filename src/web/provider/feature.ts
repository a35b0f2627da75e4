import type Provider from 'oidc-provider';
import type { Adapter, ClientMetadata, Configuration } from 'oidc-provider';
import type { Client } from '../../provider/clients.js';
import type { Reply } from '../reply/reply.js';
import type { Exchange, Setup } from './exchange.js';

/** A GET that oidc-provider is to answer in place of the request, such as `/authorize?…`. */
export interface Forward {
  readonly forward: string;
}

/** One part of the provider. `features.ts` lists them. */
export interface Feature {
  /** Its part of oidc-provider's configuration. Objects are merged, and lists are joined. */
  readonly configure?: (setup: Setup) => Configuration | Promise<Configuration>;
  /** Its part of a client's metadata, merged likewise. */
  readonly describeClient?: (client: Client) => Partial<ClientMetadata>;
  /** Replaces methods of the adapter, by the name of a model such as `DeviceCode`. */
  readonly adapters?: Readonly<Record<string, (usual: Adapter, setup: Setup) => Partial<Adapter>>>;
  /** Adds listeners or middleware to a new provider. */
  readonly extend?: (provider: Provider, setup: Setup) => void;
  /** Requests that it answers itself, such as `POST /consent`. They may throw a Refusal. */
  readonly routes?: Readonly<
    Record<string, (exchange: Exchange) => Reply | Forward | Promise<Reply | Forward>>
  >;
}
