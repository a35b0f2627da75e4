import type { ValueType } from '../../config/types.js';
import { foldCase } from '../../names/identity.js';

// What servers take for the mark of a realm: ada@realm, ada%realm, realm\ada, realm/ada, realm!ada.
const DELIMITER = /[@%\\/!]/;

export const realmList: ValueType<readonly string[]> = {
  label: 'realms',
  parse(text) {
    const realms = text.split(/[\s,]+/).filter(Boolean);
    const bad = realms.find((realm) => !/^[\w.-]+$/.test(realm));
    if (bad !== undefined) throw new Error(`"${bad}" is not a realm such as example.com or CORP`);
    return realms.map(foldCase);
  },
};

/** The name without one of these realms. Undefined if it has any other, which the server might strip. */
export function withoutRealm(typed: string, realms: readonly string[]): string | undefined {
  const parts =
    /^(?<name>.+)@(?<realm>.+)$/s.exec(typed) ?? /^(?<realm>.+)\\(?<name>.+)$/s.exec(typed);
  const { name = typed, realm } = parts?.groups ?? {};
  const isOurs = realm === undefined || realms.includes(foldCase(realm));
  return isOurs && !DELIMITER.test(name) ? name : undefined;
}
