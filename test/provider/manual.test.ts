import { createPublicKey, verify } from 'node:crypto';
import { expect, test } from 'vitest';
import { rotateSigningKeys } from '../../src/provider/signing-keys.js';
import { packageText } from '../../src/text/package-file.js';
import { callbackOf, claimsIn, SECRET, startProvider } from '../support/provider.js';

const manual = packageText('docs/provider.md');
const example = /```dacs\n([^]*?)```/
  .exec(manual)![1]
  .replace('<Default>', '<Default>\nSECURE_MODE "off"')
  .replace(/PUBLIC_URL .*/, '')
  .replace('https://wiki.example.org/callback', callbackOf('wiki'));
const site = await startProvider(example, {
  files: { 'wiki-secret': `${SECRET}wiki\n`, roles: 'ada:staff\n' },
});
const [wiki, ada] = [site.client('wiki'), await site.browserOf('ada')];

test("the manual's example lets staff in, and nobody else", async () => {
  const { claims } = await wiki.tokensFor(ada);
  expect(claims).toMatchObject({ preferred_username: 'ada', groups: ['staff'] });
  const { answer } = await (await site.browserOf('bob')).open(wiki.authorizationUrl());
  expect(answer.error).toBe('access_denied');
});

test('the manual lists every endpoint that discovery names', async () => {
  const { body } = await wiki.call('/.well-known/openid-configuration');
  const paths = Object.values(body).flatMap((value) =>
    String(value).startsWith(`${site.issuer}/`) ? String(value).slice(site.issuer.length) : [],
  );
  expect(paths).toContain('/token');
  expect(paths.filter((path) => !manual.includes(`| \`${path}\``))).toEqual([]);
});

test('a rotation of the signing keys breaks no token, nor a client that keeps the keys', async () => {
  const before = await wiki.tokensFor(ada);
  const { jwk } = await rotateSigningKeys(site.jurisdiction, 60_000);
  const { keys } = (await wiki.call('/jwks')).body;
  const during = await wiki.tokensFor(ada);
  site.clock.ahead = 60_000;
  const after = (await wiki.refresh(before.refresh_token)).body;

  const signers = [before, during, after].map(({ id_token }) => {
    const [head, body, signature] = id_token.split('.');
    const published = keys.find(({ kid }) => kid === claimsIn(id_token, 0).kid);
    const key = createPublicKey({ key: published, format: 'jwk' });
    const signed = Buffer.from(`${head}.${body}`);
    expect(verify('sha256', signed, key, Buffer.from(signature, 'base64url'))).toBe(true);
    return published.kid;
  });
  expect(signers.map((kid) => kid === jwk.kid)).toEqual([false, false, true]);
  expect((await wiki.call('/jwks')).body.keys).toEqual(keys.toReversed());
  expect(keys.filter((key) => 'd' in key)).toEqual([]);
  expect((await wiki.userinfo(during.access_token)).status).toBe(200);
});
