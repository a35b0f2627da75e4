import type { Jurisdiction } from '../../config/jurisdiction.js';
import { isUsername } from '../../names/identity.js';
import type { Store } from '../../store/store.js';
import { factorKey, isFactorKey } from '../factor-key.js';
import { Holdings, type FactorKind } from '../holdings.js';
import { secretChanges } from '../notices.js';
import { MODES, TOKEN_FORMAT, type Mode, type Token } from './token.js';

/** Where one kind of token account is kept. */
export interface TokenStores {
  /** For each mode that is on offer, where a new account goes. */
  readonly forNew: ReadonlyMap<Mode, Holdings<Token>>;
  readonly all: readonly Holdings<Token>[];
  /** Undefined for a name that no account can have. */
  keyOf(username: string): string | undefined;
}

export const DEMO_SLOTS = 100;

// No username has a colon, so the two kinds stay apart even in one file.
export function demoKey(slot: number | string): string {
  return `demo:${slot}`;
}

const KIND: FactorKind<Token> = {
  noun: 'token',
  itemTypes: ['auth_token', 'auth_hotp_token', 'auth_totp_token'],
  format: TOKEN_FORMAT,
  isKey: isFactorKey,
  changes(before, after) {
    const isRenewed =
      before?.secret === after?.secret &&
      after?.recovery.some((code) => !before?.recovery.includes(code));
    return [
      ...secretChanges('token', before, after),
      ...(isRenewed ? ['New recovery codes were made'] : []),
    ];
  },
};

function tokenStores(
  jurisdiction: Jurisdiction,
  storeFor: (mode: Mode) => Store | undefined,
  also: readonly Store[],
  keyOf: TokenStores['keyOf'],
): TokenStores {
  const chosen = MODES.flatMap((mode) =>
    [storeFor(mode) ?? []].flat().map((store) => [mode, store] as const),
  );
  const stores = new Map(
    [...chosen.map(([, store]) => store), ...also].map((store) => [store.location, store]),
  );
  return {
    forNew: new Map(chosen.map(([mode, store]) => [mode, new Holdings(KIND, jurisdiction, store)])),
    all: [...stores.values()].map((store) => new Holdings(KIND, jurisdiction, store)),
    keyOf,
  };
}

function configured(jurisdiction: Jurisdiction, itemType: string): Store | undefined {
  return jurisdiction.configuredStore(itemType) && jurisdiction.store(itemType);
}

/**
 * The stores of users' tokens. Keys ignore case, so that no other spelling of a name passes for a
 * user who has not enrolled.
 */
export function realTokenStores(jurisdiction: Jurisdiction, only?: Store): TokenStores {
  const general = only ?? jurisdiction.store('auth_token');
  return tokenStores(
    jurisdiction,
    (mode) => only ?? configured(jurisdiction, `auth_${mode}_token`) ?? general,
    [general],
    (username) => (isUsername(username) ? factorKey(username) : undefined),
  );
}

export function demoTokenStores(jurisdiction: Jurisdiction): TokenStores {
  return tokenStores(
    jurisdiction,
    (mode) =>
      configured(jurisdiction, 'auth_token_demo') ??
      configured(jurisdiction, `auth_token_${mode}_demo`),
    [],
    (username) => /^demo(\d+)-/.exec(username)?.slice(1).map(demoKey)[0],
  );
}
