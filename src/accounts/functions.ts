import { parseConstraints } from '../config/directive-types.js';
import type { Jurisdiction } from '../config/jurisdiction.js';
import { choose } from '../expr/functions/builtin.js';
import type { Eventually, Provided } from '../expr/scope.js';
import { fromBoolean, toText, type Value } from '../expr/values.js';
import type { Store } from '../store/store.js';
import { hashPassword, verifyPassword } from './hashes/hashes.js';
import { unmetConstraints } from './password-rules.js';
import { Accounts } from './passwords.js';

type Operations<T> = Record<string, (subject: T, first: Value, second: Value) => Eventually<Value>>;

const PASSWORD: Operations<Jurisdiction> = {
  hash: (_, password) => hashPassword(toText(password)),
  check: async (_, password, hash) =>
    fromBoolean(await verifyPassword(toText(password), toText(hash))),
  getdata: async (jurisdiction, username) =>
    (await Accounts.of(jurisdiction).get(toText(username))).data ?? '',
  syntax(jurisdiction, password, given) {
    const constraints =
      given === undefined
        ? jurisdiction.setting('PASSWORD_CONSTRAINTS')
        : parseConstraints(toText(given));
    return fromBoolean(unmetConstraints(constraints, toText(password)) === '');
  },
};

const VFS: Operations<Store> = {
  list: (store) => store.keys(),
  exists: async (store, key) => fromBoolean((await store.get(toText(key))) !== undefined),
  put: (store, key, value) => store.update(toText(key), () => toText(value)).then(() => 1n),
  delete: (store, key) => store.update(toText(key), () => undefined).then(() => 1n),
  async get(store, key) {
    const value = await store.get(toText(key));
    if (value === undefined) throw new Error(`vfs(): ${store.location} has no such key`);
    return value;
  },
};

/** password() and vfs(), on a jurisdiction's stores. */
export function storeFunctions(jurisdiction: Jurisdiction): Provided {
  return {
    password: ([operation, first, second]) =>
      choose(operation, PASSWORD)(jurisdiction, first, second),
    vfs: ([operation, itemType, key, value]) =>
      choose(operation, VFS)(jurisdiction.store(toText(itemType)), key, value),
  };
}
