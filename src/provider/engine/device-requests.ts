// A device's request is stored under its device code. Its user code names a second record, which
// points to the first and is consumed by the user's answer.
import type { Jurisdiction } from '../../config/jurisdiction.js';
import type { RecordFields } from '../../store/records.js';
import type { Artifacts } from './artifacts.js';

export const DEVICE_CODE_SECS = 10 * 60;
/** A device that polls too late is told so, and is not taken for a guesser. */
const KEPT_EXPIRED_MS = 3600_000;

/** A request that waits for its user's answer. */
export interface DeviceRequest {
  readonly userCode: string;
  readonly clientId: string;
  readonly scope: string;
  readonly maxAge?: number;
}

/** People may type a code in either case, and with or without its hyphen. */
export function plainUserCode(typed: string): string {
  return typed.toUpperCase().replace(/[^A-Z\d]/g, '');
}

export class DeviceRequests {
  private readonly jurisdiction: Jurisdiction;
  private readonly artifacts: Artifacts;

  constructor(setup: { readonly jurisdiction: Jurisdiction; readonly artifacts: Artifacts }) {
    this.jurisdiction = setup.jurisdiction;
    this.artifacts = setup.artifacts;
  }

  private keyOf(userCode: string): string {
    return this.artifacts.keyOf('UserCode', userCode);
  }

  /** `payload` is what oidc-provider is to find under the device code. */
  async open(deviceCode: string, request: DeviceRequest, payload: RecordFields): Promise<void> {
    const { artifacts } = this;
    const { userCode, ...asked } = request;
    // Or else the user of one device would let another in.
    if (await artifacts.find(this.keyOf(userCode))) throw new Error('a user code came up twice');
    const key = artifacts.keyOf('DeviceCode', deviceCode);
    const expires = this.jurisdiction.now() + DEVICE_CODE_SECS * 1000;
    const exp = Math.floor(expires / 1000);
    await artifacts.save(
      new Map([
        [key, { expires: expires + KEPT_EXPIRED_MS, payload: { ...payload, exp } }],
        [this.keyOf(userCode), { expires, payload: { ...asked, key } }],
      ]),
    );
  }

  /** Undefined if there is no such code, or it has expired or been answered. */
  async waiting(userCode: string): Promise<DeviceRequest | undefined> {
    const found = await this.artifacts.find(this.keyOf(userCode));
    if (!found || found.consumed !== undefined) return undefined;
    const { clientId, scope, maxAge } = found.payload;
    if (typeof clientId !== 'string' || typeof scope !== 'string') return undefined;
    return { userCode, clientId, scope, maxAge: typeof maxAge === 'number' ? maxAge : undefined };
  }

  /** Adds what `decide` gives to the device's record. False if another answer has come first. */
  async answer(userCode: string, decide: () => Promise<RecordFields>): Promise<boolean> {
    const { artifacts } = this;
    const key = (await artifacts.find(this.keyOf(userCode)))?.payload.key;
    if (typeof key !== 'string') return false;
    const device = await artifacts.find(key);
    if (!device || !(await artifacts.consume(this.keyOf(userCode)))) return false;
    const payload = { ...device.payload, ...(await decide()) };
    await artifacts.save(new Map([[key, { ...device, payload }]]));
    return true;
  }
}
