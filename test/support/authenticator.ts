import { generateKeyPairSync, hash, randomBytes, sign } from 'node:crypto';
import { isoCBOR } from '@simplewebauthn/server/helpers';

const [PRESENT, VERIFIED, ATTESTED] = [1, 4, 64];
const text = (bytes: Uint8Array | string) => Buffer.from(bytes).toString('base64url');

/** A passkey in software, for the faults that a browser's will not make. */
export function softPasskey(
  origin: string,
  privateKey = generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey,
  id = randomBytes(16),
) {
  let [count, handle] = [0, ''];
  const head = (rpId: string, flags: number, counter: number) =>
    Buffer.concat([hash('sha256', rpId, 'buffer'), Buffer.from([flags, 0, 0, 0, counter])]);
  const whole = (response: object, clientExtensionResults = {}) =>
    JSON.stringify({
      id: text(id),
      rawId: text(id),
      type: 'public-key',
      clientExtensionResults,
      response,
    });
  return {
    id: text(id),
    create(options: string, { isVerified = true, rk = true, ...wrong } = {}) {
      const { challenge, rp, user } = JSON.parse(options);
      handle = user.id;
      const [x, y] = ['x', 'y'].map(
        (name) =>
          new Uint8Array(
            Buffer.from(privateKey.export({ format: 'jwk' })[name] as string, 'base64url'),
          ),
      );
      const key = isoCBOR.encode(
        new Map<number, any>([
          [1, 2],
          [3, -7],
          [-1, 1],
          [-2, x],
          [-3, y],
        ]),
      );
      const authData = new Uint8Array(
        Buffer.concat([
          head(rp.id, PRESENT | (isVerified ? VERIFIED : 0) | ATTESTED, 0),
          Buffer.alloc(16),
          Buffer.from([0, id.length]),
          id,
          key,
        ]),
      );
      return whole(
        {
          clientDataJSON: text(
            JSON.stringify({ type: 'webauthn.create', challenge, origin, ...wrong }),
          ),
          attestationObject: text(
            isoCBOR.encode(
              new Map<string, any>([
                ['fmt', 'none'],
                ['attStmt', new Map()],
                ['authData', authData],
              ]),
            ),
          ),
        },
        { credProps: { rk } },
      );
    },
    get(options: string, wrong: Record<string, any> = {}) {
      const {
        challenge,
        rpId,
        flags = PRESENT | VERIFIED,
        counter = ++count,
        userHandle = handle,
        key = privateKey,
        origin: from = origin,
      } = { ...JSON.parse(options), ...wrong };
      const clientData = JSON.stringify({ type: 'webauthn.get', challenge, origin: from });
      const data = head(rpId, flags, counter);
      const signature = sign(
        'sha256',
        Buffer.concat([data, hash('sha256', clientData, 'buffer')]),
        key,
      );
      return whole({
        clientDataJSON: text(clientData),
        authenticatorData: text(data),
        signature: text(signature),
        userHandle,
      });
    },
  };
}

export type SoftPasskey = ReturnType<typeof softPasskey>;

export async function addPasskey(
  site,
  USERNAME: string,
  cookie: string,
  key: SoftPasskey,
  wrong = {},
) {
  const { challenge } = (
    await site.post('dacs_passkey', { OPERATION: 'BEGIN', USERNAME }, { cookie })
  ).json;
  const args = {
    OPERATION: 'ADD',
    USERNAME,
    TICKET: challenge.ticket,
    RESPONSE: key.create(challenge.options, wrong),
  };
  return { args, status: (await site.post('dacs_passkey', args, { cookie })).status };
}

/** Begins a sign-in, and gives the arguments that finish it. */
export async function passkeyAnswer(
  site,
  key: SoftPasskey,
  first: object = { AUTH_ID: 'passkey' },
  wrong = {},
  options = {},
) {
  const { transid, prompt } = (await site.post('dacs_authenticate', first, options)).json.prompts;
  return { AUTH_TRANSID: transid, [prompt[0].varname]: key.get(prompt[0].label, wrong) };
}
