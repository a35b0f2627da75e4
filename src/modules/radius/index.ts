import { createSocket } from 'node:dgram';
import { lookup } from 'node:dns/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { host, integer, seconds, someText, text, yesNo } from '../../config/types.js';
import { lowerCase } from '../../names/spelling.js';
import { talkingTo, withDeadline } from '../plumbing/deadline.js';
import { authModule, rejected, verdict } from '../plumbing/module.js';
import type { OptionValues } from '../plumbing/options.js';
import { timeout } from '../plumbing/wire.js';
import {
  ACCESS_ACCEPT,
  accessRequest,
  MAX_PASSWORD_BYTES,
  readReply,
  type RadiusReply,
} from './packet.js';
import { realmList, withoutRealm } from './realms.js';

const MAX_NAME_BYTES = 253;

const OPTIONS = {
  RADIUS_SERVER: { type: host, required: true, meaning: 'The server.' },
  RADIUS_PORT: { type: integer(0, 65535), default: '0', meaning: '0 means 1812.' },
  RADIUS_SECRET: { type: someText, required: true, meaning: 'The shared secret.' },
  RADIUS_REALMS: {
    type: realmList,
    meaning:
      "The realms of the server's own accounts, with commas between. `ada@REALM` and `REALM\\ada` are then `ada`, and any other realm is refused. An empty list refuses all.",
  },
  RADIUS_LOWER_CASE: {
    type: yesNo,
    default: 'no',
    meaning: 'Put the name into lower case first, for a server that ignores case.',
  },
  RADIUS_OK_MSG: {
    type: text,
    meaning: 'A Reply-Message, in any case, without which an acceptance does not count.',
  },
  RADIUS_TIMEOUT: {
    type: timeout,
    default: '3',
    meaning:
      'How long to wait for each try. With RADIUS_MAX_TRIES it takes the place of TIMEOUT_SECS.',
  },
  RADIUS_MAX_TRIES: {
    type: integer(1, 20),
    default: '3',
    meaning: 'How often to send the request.',
  },
  RADIUS_DEAD_TIME: { type: seconds(0, 300), default: '2', meaning: 'A wait after each refusal.' },
  RADIUS_REQUIRE_MESSAGE_AUTHENTICATOR: {
    type: yesNo,
    default: 'no',
    meaning:
      'Ignore replies without one. Turn it on if the server sends it, against forged replies (CVE-2024-3596).',
  },
} as const;

async function exchange(
  username: string,
  password: string,
  options: OptionValues<typeof OPTIONS>,
): Promise<RadiusReply> {
  const { RADIUS_TIMEOUT: wait, RADIUS_MAX_TRIES: tries } = options;
  const secret = Buffer.from(options.RADIUS_SECRET);
  const request = accessRequest(username, password, secret);
  const { address, family } = await withDeadline(wait, () => lookup(options.RADIUS_SERVER));
  const socket = createSocket(family === 6 ? 'udp6' : 'udp4');
  let timer: NodeJS.Timeout | undefined;
  let trouble = 'no reply; check RADIUS_SECRET too';
  return new Promise<RadiusReply>((resolve, reject) => {
    const send = (left: number): void => {
      if (left === 0) reject(new Error(`${trouble} (${tries} tries of ${wait} s)`));
      else {
        socket.send(request);
        timer = setTimeout(send, wait * 1000, left - 1);
      }
    };
    socket.on('error', reject).on('message', (datagram) => {
      const reply = readReply(datagram, request, secret);
      if (reply && (reply.isSigned || !options.RADIUS_REQUIRE_MESSAGE_AUTHENTICATOR))
        resolve(reply);
      else
        trouble = reply
          ? 'the reply has no Message-Authenticator'
          : 'the reply is damaged, or made with another secret';
    });
    socket.once('connect', () => send(tries)).connect(options.RADIUS_PORT || 1812, address);
  }).finally(() => {
    clearTimeout(timer);
    socket.close();
  });
}

export const radius = authModule({
  name: 'local_radius_authenticate',
  shortName: 'radius',
  summary: 'Asks a RADIUS server, by PAP. A challenge counts as a refusal.',
  repeatsName: true,
  styles: ['password'],
  options: OPTIONS,
  async authenticate({ username: typed, password }, options) {
    const sent = options.RADIUS_LOWER_CASE ? lowerCase(typed) : typed;
    const username = options.RADIUS_REALMS ? withoutRealm(sent, options.RADIUS_REALMS) : sent;
    if (username === undefined) return rejected('the name has a realm that RADIUS_REALMS lacks');
    if (Buffer.byteLength(sent) > MAX_NAME_BYTES)
      return rejected(`RADIUS cannot carry a name of over ${MAX_NAME_BYTES} bytes`);
    if (Buffer.byteLength(password) > MAX_PASSWORD_BYTES)
      return rejected(`RADIUS cannot carry a password of over ${MAX_PASSWORD_BYTES} bytes`);
    const { code, message } = await talkingTo(
      `RADIUS at ${options.RADIUS_SERVER}`,
      exchange(sent, password, options),
    );
    const isExpected = (options.RADIUS_OK_MSG ?? message).toLowerCase() === message.toLowerCase();
    const reason =
      code !== ACCESS_ACCEPT
        ? 'the RADIUS server says no'
        : isExpected
          ? undefined
          : 'the reply lacks RADIUS_OK_MSG';
    if (reason !== undefined) await sleep(options.RADIUS_DEAD_TIME * 1000);
    return verdict(username, reason);
  },
});
