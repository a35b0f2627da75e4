import { randomBytes } from 'node:crypto';
import type { Jurisdiction } from '../../config/jurisdiction.js';
import { sameName } from '../../names/identity.js';
import type { Listed } from '../../store/records.js';
import { Account } from '../account.js';
import { endSessions } from '../end-sessions.js';
import type { Holdings } from '../holdings.js';
import { AccountError, checkUsername } from '../password-rules.js';
import { hashPin } from '../pins.js';
import { openSecret, sealSecret } from '../stored-secrets.js';
import { liftBlocksAfterReset } from '../throttle/throttle.js';
import { codeAt, movingFactor } from './otp.js';
import { DEMO_SLOTS, demoKey, realTokenStores, type TokenStores } from './stores.js';
import { USUAL_DEVICE, type Mode, type Token } from './token.js';

const DEMO_LIFETIME_MS = 3600_000;

export type Draft = Partial<Omit<Token, 'secret'>>;

export function randomKey(): Buffer {
  return randomBytes(20);
}

/** Stores and changes the one-time password tokens. A user has at most one. */
export class Tokens {
  constructor(
    readonly jurisdiction: Jurisdiction,
    readonly stores: TokenStores = realTokenStores(jurisdiction),
  ) {}

  /** Whatever the home has under this name in any letter case. */
  private async locate(
    account: Account,
  ): Promise<{ holdings: Holdings<Token>; key: string; token: Token } | undefined> {
    const key = this.stores.keyOf(account.username);
    if (key === undefined) return undefined;
    for (const holdings of this.stores.all) {
      const token = await holdings.find(account, key);
      if (token && (token.expires ?? Infinity) > this.jurisdiction.now())
        return { holdings, key, token };
    }
    return undefined;
  }

  private owned(token: Token | undefined, { username }: Account, mode?: Mode): Token | undefined {
    const fits =
      token &&
      sameName(token.username, username, this.jurisdiction.naming) &&
      (mode ?? token.mode) === token.mode;
    return fits ? token : undefined;
  }

  /** The store of a token that a sign-in must show, whether or not it can be used. */
  private async demanding(account: Account): Promise<Holdings<Token> | undefined> {
    const key = this.stores.keyOf(account.username);
    if (key === undefined) return undefined;
    for (const holdings of this.stores.all)
      if (await holdings.isDemanded(account, key)) return holdings;
    return undefined;
  }

  /** True for another spelling of the name too, which then cannot sign in. */
  async isEnrolled(account: Account): Promise<boolean> {
    return (await this.demanding(account)) !== undefined;
  }

  async find(account: Account, mode?: Mode): Promise<Token | undefined> {
    return this.owned((await this.locate(account))?.token, account, mode);
  }

  async get(account: Account, mode?: Mode): Promise<Token> {
    const token = await this.find(account, mode);
    if (!token) throw await this.unknown(account, mode);
    return token;
  }

  /** Why find() has found nothing, for the log and for administrators. */
  async absence(account: Account): Promise<string> {
    const holdings = await this.demanding(account);
    const key = this.stores.keyOf(account.username) ?? '';
    return holdings ? holdings.absence(account, key) : 'the user has no token';
  }

  private async unknown(account: Account, mode?: Mode): Promise<AccountError> {
    const isContested = !(await this.locate(account)) && (await this.isEnrolled(account));
    return isContested
      ? new AccountError('refused', await this.absence(account))
      : unknown(account, mode);
  }

  async list(): Promise<Listed<Token>[]> {
    const listed = (await Promise.all(this.stores.all.map((holdings) => holdings.list()))).flat();
    return listed.sort((a, b) => (a.key < b.key ? -1 : 1));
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
  ): Promise<[Token, Holdings<Token>]> {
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
    const holdings = this.stores.forNew.get(token.mode);
    if (!holdings)
      throw new AccountError('refused', `${token.mode} accounts of this kind are turned off`);
    return [token, holdings];
  }

  /** Fails if the user has a token, unless that is `replaced`. Users cannot replace a disabled one. */
  async create(
    account: Account,
    key: Buffer,
    draft: Draft,
    replaced?: Token,
    byAdministrator = false,
  ): Promise<Token> {
    const [token, holdings] = await this.prepare(account.username, key, draft);
    const refuseOther = (other: Token | undefined): void => {
      if (other && !(other.secret === replaced?.secret && (other.enabled || byAdministrator)))
        throw new AccountError('invalid', `${other.username} has a token already`);
    };
    const old = await this.locate(account);
    if (!old && (await this.isEnrolled(account))) throw await this.unknown(account);
    refuseOther(old?.token);
    await holdings.update(account, this.stores.keyOf(account.username) ?? '', (current) => {
      refuseOther(current);
      return token;
    });
    if (old && old.holdings.records.store.location !== holdings.records.store.location)
      await old.holdings.update(account, old.key, () => undefined);
    await endSessions(account, 'others');
    return token;
  }

  /** Takes a free one of a fixed number of places, and names the account after it. */
  async createDemo(key: Buffer, draft: Draft): Promise<Token> {
    const now = this.jurisdiction.now();
    const [model, { records }] = await this.prepare('demo', key, {
      ...draft,
      expires: now + DEMO_LIFETIME_MS,
    });
    // Each mode has places of its own, since the two may be in different stores.
    const slots = Array.from({ length: DEMO_SLOTS }, (_, index) =>
      demoKey(index + (model.mode === 'hotp' ? 0 : DEMO_SLOTS)),
    );
    const owner = Account.byName(this.jurisdiction).asOwner();
    const made: Token[] = [];
    await records.update(slots, (current, slot) => {
      if ((current?.held[0]?.record.expires ?? 0) > now) return current;
      if (made.length > 0) return undefined;
      made.push({
        ...model,
        username: `${slot.replace(':', '')}-${randomBytes(6).toString('hex')}`,
      });
      return { held: made.map((record) => ({ owner, record })) };
    });
    if (!made[0])
      throw new AccountError(
        'refused',
        `the limit of ${DEMO_SLOTS} demonstration accounts is reached; try again later`,
      );
    return made[0];
  }

  /** Changes the token in one atomic step. Whoever changes what signs in must end sessions too. */
  async change(
    account: Account,
    change: (token: Token) => Token | undefined,
    mode?: Mode,
  ): Promise<void> {
    const place = await this.locate(account);
    if (!place) throw await this.unknown(account, mode);
    await place.holdings.update(account, place.key, (current) => {
      const token = this.owned(current, account, mode);
      if (!token) throw unknown(account, mode);
      return change(token);
    });
  }

  async setPin(account: Account, pin: string, mode?: Mode): Promise<void> {
    const hash = await this.pinHash(pin);
    this.checkPinRule(hash);
    await this.change(account, (token) => ({ ...token, pin: hash }), mode);
    await endSessions(account, 'others');
    await liftBlocksAfterReset(account);
  }

  async setRecoveryCodes(account: Account, hashes: string[], mode?: Mode): Promise<void> {
    await this.change(account, (token) => ({ ...token, recovery: hashes }), mode);
    await endSessions(account, 'others');
    await liftBlocksAfterReset(account);
  }

  async setEnabled(account: Account, enabled: boolean, mode?: Mode): Promise<void> {
    await this.change(account, (token) => ({ ...token, enabled }), mode);
    if (!enabled) await endSessions(account, 'all');
  }

  async delete(account: Account, mode?: Mode): Promise<void> {
    await this.change(account, () => undefined, mode);
    await endSessions(account, 'all');
    await liftBlocksAfterReset(account);
  }

  /** The code that the device should show. That of a counter is spent by this. */
  async current(account: Account, mode?: Mode): Promise<{ factor: number; code: string }> {
    const token = await this.get(account, mode);
    const key = await this.keyOf(token);
    let factor = movingFactor(token, this.jurisdiction.now());
    if (token.mode === 'hotp') {
      await this.change(account, (current) => {
        factor = current.next;
        return { ...current, next: factor + 1 };
      });
    }
    return { factor, code: codeAt(token, key, factor) };
  }
}

function unknown({ username }: Account, mode?: Mode): AccountError {
  return new AccountError('unknown', `there is no ${mode ? `${mode} ` : ''}token for ${username}`);
}
