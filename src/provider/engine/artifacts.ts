// Codes and tokens in the `state` store. Their values are in no key and no record.
import { hash } from 'node:crypto';
import type { Jurisdiction } from '../../config/jurisdiction.js';
import { Records, type RecordFields, type RecordFormat } from '../../store/records.js';
import type { Store } from '../../store/store.js';
import { loginRecords, placeOf } from '../logins.js';

const PREFIX = 'oidc/';

export interface Artifact {
  readonly expires: number;
  /** What oidc-provider keeps, without the `jti`, which is the value. */
  readonly payload: RecordFields;
  /** When it was used, for one that works only once. */
  readonly consumed?: number;
}

const ARTIFACT: RecordFormat<Artifact> = {
  version: 1,
  read({ expires, payload, consumed }) {
    if (typeof expires !== 'number' || typeof payload !== 'object' || !payload) return undefined;
    if (consumed !== undefined && typeof consumed !== 'number') return undefined;
    return { expires, payload: payload as RecordFields, consumed };
  },
};

/** One issuer's codes and tokens. */
export class Artifacts {
  private readonly records: Records<Artifact>;

  constructor(
    private readonly jurisdiction: Jurisdiction,
    private readonly issuer: string,
  ) {
    this.records = new Records(jurisdiction.store('state'), ARTIFACT);
  }

  /** Another jurisdiction, or another kind of token, has another key for the same value. */
  keyOf(kind: string, value: string): string {
    const named = JSON.stringify([this.jurisdiction.fullName, this.issuer, kind, value]);
    return PREFIX + hash('sha256', named, 'base64url');
  }

  async find(key: string): Promise<Artifact | undefined> {
    const found = await this.records.get(key);
    return found && found.expires > this.jurisdiction.now() ? found : undefined;
  }

  /** Writes them all in one commit. What has been used stays so. */
  async save(byKey: ReadonlyMap<string, Artifact>): Promise<void> {
    await Promise.all(
      [...byKey].map(([key, artifact]) =>
        this.records.updateGrouped(key, (current) =>
          current?.consumed === undefined ? artifact : current,
        ),
      ),
    );
  }

  /** True for one caller alone, among all processes. */
  async consume(key: string): Promise<boolean> {
    let isFirst = false;
    await this.records.updateGrouped(key, (current) => {
      isFirst = current !== undefined && current.consumed === undefined;
      return current && isFirst ? { ...current, consumed: this.jurisdiction.now() } : current;
    });
    return isFirst;
  }

  remove(key: string): Promise<void> {
    return this.records.update(key, () => undefined);
  }
}

/** Removes users' tokens whose login has ended. None can work again, and some would stay for a month. */
export async function sweepEndedTokens(store: Store): Promise<void> {
  const [records, logins] = [new Records(store, ARTIFACT), loginRecords(store)];
  for await (const page of records.pages(PREFIX)) {
    const ended: string[] = [];
    for (const { key, record } of page) {
      const { kind, grantId } = record?.payload ?? {};
      if (typeof grantId !== 'string' || (kind !== 'AccessToken' && kind !== 'RefreshToken'))
        continue;
      const isEnded = await logins.get(placeOf(grantId)).then(
        (login) => login?.key !== grantId,
        // A login that cannot be read may yet be mended.
        () => false,
      );
      if (isEnded) ended.push(key);
    }
    if (ended.length > 0) await store.update(ended, () => undefined);
  }
}
