import { randomBytes } from 'node:crypto';
import type { Jurisdiction } from '../../config/jurisdiction.js';
import { endAccountCredentials } from '../../credentials/endings.js';
import { sameName } from '../../names/identity.js';
import type { Listed, Records } from '../../store/records.js';
import { AccountError, checkUsername } from '../password-rules.js';
import { hashPin } from '../pins.js';
import { openSecret, sealSecret } from '../stored-secrets.js';
import { codeAt, movingFactor } from './otp.js';
import { DEMO_SLOTS, demoKey, realShelf, type Shelf } from './shelf.js';
import { USUAL_DEVICE, type Mode, type Token } from './token.js';

const DEMO_LIFETIME_MS = 3600_000;

export type Draft = Partial<Omit<Token, 'secret'>>;

export function randomKey(): Buffer {
  return randomBytes(20);
}

/** Token accounts. A user has at most one. */
export class Tokens {
  constructor(
    readonly jurisdiction: Jurisdiction,
    readonly shelf: Shelf = realShelf(jurisdiction),
  ) {}

  /** Whatever has this name in any letter case. */
  private async locate(
    username: string,
  ): Promise<{ records: Records<Token>; key: string; token: Token } | undefined> {
    const key = this.shelf.keyOf(username);
    if (key === undefined) return undefined;
    for (const records of this.shelf.all) {
      const token = await records.get(key);
      if (token && (token.expires ?? Infinity) > this.jurisdiction.now())
        return { records, key, token };
    }
    return undefined;
  }

  private owned(token: Token | undefined, username: string, mode?: Mode): Token | undefined {
    const fits =
      token &&
      sameName(token.username, username, this.jurisdiction.naming) &&
      (mode ?? token.mode) === token.mode;
    return fits ? token : undefined;
  }

  /** True for another spelling of the name too, which then cannot sign in. */
  async isEnrolled(username: string): Promise<boolean> {
    return (await this.locate(username)) !== undefined;
  }

  async find(username: string, mode?: Mode): Promise<Token | undefined> {
    return this.owned((await this.locate(username))?.token, username, mode);
  }

  async get(username: string, mode?: Mode): Promise<Token> {
    const token = await this.find(username, mode);
    if (!token) throw unknown(username, mode);
    return token;
  }

  async list(): Promise<Listed<Token>[]> {
    const listed = (await Promise.all(this.shelf.all.map((records) => records.list()))).flat();
    return listed
      .filter(({ key }) => this.shelf.keyOf(key) === key)
      .sort((a, b) => (a.key < b.key ? -1 : 1));
  }

  keyOf(token: Token): Promise<Buffer> {
    return openSecret(this.jurisdiction, token.secret, token.username);
  }

  /** The hash to store for a new PIN. An empty one means none. */
  async pinHash(pin: string): Promise<string | undefined> {
    return pin === '' ? undefined : hashPin(pin);
  }

  /** What an authenticator app shows beside the username. */
  get issuer(): string {
    return this.jurisdiction.variable('site_name') ?? this.jurisdiction.naming.jurisdiction;
  }

  checkPinRule(hash: string | undefined): void {
    if (hash === undefined && this.jurisdiction.setting('TOKEN_REQUIRES_PIN'))
      throw new AccountError('invalid', 'TOKEN_REQUIRES_PIN is on, so the account needs a PIN');
  }

  private async prepare(
    username: string,
    key: Buffer,
    draft: Draft,
  ): Promise<[Token, Records<Token>]> {
    checkUsername(username);
    this.checkPinRule(draft.pin);
    const { jurisdiction } = this;
    const issuer = draft.issuer ?? this.issuer;
    const token = {
      ...USUAL_DEVICE,
      enabled: true,
      recovery: [],
      ...draft,
      issuer,
      username,
      secret: await sealSecret(jurisdiction, key),
    };
    const records = this.shelf.forNew.get(token.mode);
    if (!records)
      throw new AccountError('refused', `${token.mode} accounts of this kind are turned off`);
    return [token, records];
  }

  /** Fails if the user has a token, unless that is `replaced`. */
  async create(username: string, key: Buffer, draft: Draft, replaced?: Token): Promise<Token> {
    const [token, records] = await this.prepare(username, key, draft);
    const refuseOther = (other: Token | undefined): void => {
      if (other && !(other.secret === replaced?.secret && other.enabled))
        throw new AccountError('invalid', `${other.username} has a token already`);
    };
    const old = await this.locate(username);
    refuseOther(old?.token);
    await records.update(this.shelf.keyOf(username) ?? '', (current) => {
      refuseOther(current);
      return token;
    });
    if (old && old.records.store.location !== records.store.location)
      await old.records.update(old.key, () => undefined);
    return token;
  }

  /** Takes a free one of a fixed number of places, and names the account after it. */
  async createDemo(key: Buffer, draft: Draft): Promise<Token> {
    const now = this.jurisdiction.now();
    const [model, records] = await this.prepare('demo', key, {
      ...draft,
      expires: now + DEMO_LIFETIME_MS,
    });
    // Each mode has places of its own, since the two may be in different stores.
    const slots = Array.from({ length: DEMO_SLOTS }, (_, index) =>
      demoKey(index + (model.mode === 'hotp' ? 0 : DEMO_SLOTS)),
    );
    const made: Token[] = [];
    await records.update(slots, (current, slot) => {
      if ((current?.expires ?? 0) > now) return current;
      if (made.length > 0) return undefined;
      made.push({
        ...model,
        username: `${slot.replace(':', '')}-${randomBytes(6).toString('hex')}`,
      });
      return made[0];
    });
    if (!made[0])
      throw new AccountError(
        'refused',
        `the limit of ${DEMO_SLOTS} demonstration accounts is reached; try again later`,
      );
    return made[0];
  }

  /** Changes the account in one atomic step. */
  async change(
    username: string,
    change: (token: Token) => Token | undefined,
    mode?: Mode,
  ): Promise<void> {
    const place = await this.locate(username);
    if (!place) throw unknown(username, mode);
    await place.records.update(place.key, (current) => {
      const token = this.owned(current, username, mode);
      if (!token) throw unknown(username, mode);
      return change(token);
    });
  }

  async changeAndEnd(
    username: string,
    change: (token: Token) => Token | undefined,
    mode?: Mode,
  ): Promise<void> {
    const token = await this.get(username, mode);
    await this.change(username, change, mode);
    for (const itemType of ['auth_token', `auth_${token.mode}_token`].filter(
      (each, index) => index === 0 || this.jurisdiction.configuredStore(each),
    )) {
      await endAccountCredentials(
        this.jurisdiction,
        itemType,
        this.jurisdiction.store(itemType),
        token.username,
      );
    }
  }

  async setPin(username: string, pin: string, mode?: Mode): Promise<void> {
    const hash = await this.pinHash(pin);
    this.checkPinRule(hash);
    await this.change(username, (token) => ({ ...token, pin: hash }), mode);
  }

  setEnabled(username: string, enabled: boolean, mode?: Mode): Promise<void> {
    return this[enabled ? 'change' : 'changeAndEnd'](
      username,
      (token) => ({ ...token, enabled }),
      mode,
    );
  }

  delete(username: string, mode?: Mode): Promise<void> {
    return this.changeAndEnd(username, () => undefined, mode);
  }

  /** The code that the device should show. That of a counter is spent by this. */
  async current(username: string, mode?: Mode): Promise<{ factor: number; code: string }> {
    const token = await this.get(username, mode);
    const key = await this.keyOf(token);
    let factor = movingFactor(token, this.jurisdiction.now());
    if (token.mode === 'hotp') {
      await this.change(username, (current) => {
        factor = current.next;
        return { ...current, next: factor + 1 };
      });
    }
    return { factor, code: codeAt(token, key, factor) };
  }
}

function unknown(username: string, mode?: Mode): AccountError {
  return new AccountError('unknown', `there is no ${mode ? `${mode} ` : ''}token for ${username}`);
}
