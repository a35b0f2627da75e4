import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { accessRequest, hidePassword, readReply } from '../../src/modules/radius/packet.js';
import { expectOneAccount } from '../support/aliases.js';
import { startEitherWay, WAYS } from '../support/both-ways.js';
import { atEnd } from '../support/cleanup.js';
import { freePort } from '../support/http.js';
import { RADIUS_SECRET, startFreeRadius } from '../support/servers/freeradius.js';
import { auth, example, startSite } from '../support/site.js';

const [RIGHT, LONG] = ['pässwörd€', 'x'.repeat(51) + 'y'];
const port = await startFreeRadius(
  `ada Cleartext-Password := "${RIGHT}"\n\tReply-Message := "Come In.",\n\tMessage-Authenticator := 0x00\n\nlong Cleartext-Password := "${LONG}"\n\n"jörg" Cleartext-Password := "${RIGHT}"\n\n"van dyke" Cleartext-Password := "${RIGHT}"\n`,
);

function start(
  options: string[] = [],
  { way = 'built in', to = port, secret = RADIUS_SECRET } = {},
) {
  const lines = [`RADIUS_PORT=${to}`, ...options].map((each) => `OPTION '${each}'\n`).join('');
  return startEitherWay(
    way,
    example('radius', ['radius.example.com', '127.0.0.1'], ['</Auth>', `${lines}</Auth>`]),
    { files: { 'radius-secret': secret } },
  );
}

/** Stands between the module and the real server, and may change or drop what comes back. */
async function relay(change: (reply: Buffer, count: number) => Buffer | undefined) {
  const socket = createSocket('udp4').bind(0, '127.0.0.1');
  let [client, count] = [0, 0];
  socket.on('message', (datagram, from) => {
    const passed =
      from.port === port ? change(datagram, count++) : ((client = from.port), datagram);
    if (passed) socket.send(passed, from.port === port ? client : port, '127.0.0.1');
  });
  await once(socket, 'listening');
  atEnd(() => socket.close());
  return socket.address().port;
}

const QUICK = ['RADIUS_TIMEOUT=0.3', 'RADIUS_MAX_TRIES=2'];

test.each(WAYS)('%s', async (way) => {
  const site = await start([], { way });
  expect(
    await site.tryAll(
      ['ada', RIGHT],
      ['long', LONG],
      ['long', LONG.slice(0, -1)],
      ['ada', 'wrong'],
      ['ada', ''],
      ['nobody', RIGHT],
      ['ada', '€'.repeat(50)],
    ),
  ).toEqual(['HQ:ada', 'HQ:long', ...Array(5).fill('800')]);
});

describe('a server that strips realms and ignores case', () => {
  const clause = (...options: string[]) =>
    auth(
      'radius',
      'URL "radius"',
      'STYLE "password"',
      'CONTROL "requisite"',
      'OPTION "RADIUS_SECRET=" . get("secret")',
      ...['RADIUS_SERVER=127.0.0.1', `RADIUS_PORT=${port}`, 'RADIUS_DEAD_TIME=0', ...options].map(
        (each) => `OPTION "${each}"`,
      ),
    );
  const files = { secret: RADIUS_SECRET };
  const OTHERS = [
    'ada@other.example',
    'ada%example.com',
    'example.com!ada',
    'EXAMPLE\\ada@example.com',
  ];
  const tries = (names: string[]) => names.map((name): [string, string] => [name, RIGHT]);

  test('gives one identity, whose revocation and second factor hold', () =>
    expectOneAccount(clause('RADIUS_REALMS=example.com, EXAMPLE', 'RADIUS_LOWER_CASE=yes'), {
      username: 'ada',
      aliases: ['ada', 'ADA', 'ada@example.com', 'Ada@EXAMPLE.COM', 'example\\ada'],
      password: RIGHT,
      files,
    }));

  test.each(WAYS)('the example refuses all other realms (%s)', async (way) => {
    const site = await start([], { way });
    expect(await site.tryAll(...tries(['Ada@example.com', '@example.com', ...OTHERS]))).toEqual([
      'HQ:ada',
      ...Array(5).fill('800'),
    ]);
  });

  test('an empty list refuses every realm, and with no list the name stays as typed', async () => {
    const names = ['ada', ...OTHERS.slice(0, 3)];
    const [none, unset] = [
      await startSite(clause('RADIUS_REALMS='), { files }),
      await startSite(clause(), { files }),
    ];
    expect(await none.tryAll(...tries(names))).toEqual(['HQ:ada', '800', '800', '800']);
    expect(await unset.tryAll(...tries(names))).toEqual(names.map((name) => `HQ:${name}`));
  });

  test('a malformed realm does not load', () =>
    expect(startSite(clause('RADIUS_REALMS=@example.com'), { files })).rejects.toThrow(
      '"@example.com" is not a realm',
    ));
});

test('RADIUS_OK_MSG must be in the reply', async () => {
  expect(
    await (await start(['RADIUS_OK_MSG="come in."'])).tryAll(['ada', RIGHT], ['long', LONG]),
  ).toEqual(['HQ:ada', '800']);
});

test('a lost reply is asked for again', async () => {
  const to = await relay((reply, count) => (count > 0 ? reply : undefined));
  expect(
    await (
      await start(['RADIUS_TIMEOUT=0.2', 'RADIUS_MAX_TRIES=20'], { to })
    ).tryAll(['ada', RIGHT]),
  ).toEqual(['HQ:ada']);
});

test('a refusal turned into an acceptance, another secret, or no server is 802', async () => {
  const forging = await relay((reply) => Buffer.concat([Buffer.from([2]), reply.subarray(1)]));
  for (const how of [{ to: forging }, { secret: 'another' }, { to: await freePort() }])
    expect(await (await start(QUICK, how)).tryAll(['ada', 'wrong'])).toEqual(['802']);
});

test('the password hiding of RFC 2865, section 7.1', () => {
  const authenticator = Buffer.from('0f403f9473978057bd83d5cb98f4227a', 'hex');
  expect(
    hidePassword(Buffer.from('arctangent'), Buffer.from('xyzzy5461'), authenticator).toString(
      'hex',
    ),
  ).toBe('0dbe708d93d413ce3196e43f782a0aee');
});

describe("the server's real reply", async () => {
  const secret = Buffer.from(RADIUS_SECRET);
  const request = accessRequest('ada', RIGHT, secret);
  const socket = createSocket('udp4');
  socket.send(request, port, '127.0.0.1');
  const [reply] = await once(socket, 'message');
  socket.close();

  test('is read, but not with any bit changed, nor for another request', () => {
    expect(readReply(reply, request, secret)).toEqual({
      code: 2,
      message: 'Come In.',
      isSigned: true,
    });
    for (let bit = 0; bit < reply.length * 8; bit++) {
      const changed = Buffer.from(reply);
      changed[bit >> 3] ^= 1 << (bit & 7);
      expect(readReply(changed, request, secret)).toBeUndefined();
    }
    expect(
      readReply(reply, accessRequest('ada', RIGHT, secret).fill(request[1], 1, 2), secret),
    ).toBeUndefined();
  });

  test('cannot be made up from its start and any bytes', () => {
    fc.assert(
      fc.property(
        fc.nat(reply.length - 8),
        fc.uint8Array({ maxLength: 80 }),
        (kept, rest) =>
          void expect(
            readReply(Buffer.concat([reply.subarray(0, kept), rest]), request, secret),
          ).toBeUndefined(),
      ),
    );
  });
});

test('takes any name that fits into an attribute', async () => {
  const site = await start();
  expect(await site.tryAll(['JÖRG', RIGHT], ['van dyke', RIGHT], ['ö'.repeat(127), RIGHT])).toEqual(
    ['HQ:jörg', 'HQ:van dyke', '800'],
  );
});
