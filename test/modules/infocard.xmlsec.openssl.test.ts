import { randomUUID } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { startEitherWay, WAYS } from '../support/both-ways.js';
import { temporaryFolder, writeFiles } from '../support/cleanup.js';
import { commandsIn, output } from '../support/processes.js';
import { auth, startSite } from '../support/site.js';

const [DSIG, XENC, SAML] = [
  'http://www.w3.org/2000/09/xmldsig#',
  'http://www.w3.org/2001/04/xmlenc#',
  'urn:oasis:names:tc:SAML:1.0:',
];
const [IDENTITY, DACS, EXCLUSIVE] = [
  'http://schemas.xmlsoap.org/ws/2005/05/identity',
  'http://dacs.dss.ca/claims',
  'http://www.w3.org/2001/10/xml-exc-c14n#',
];
const [AUDIENCE, ISSUER] = ['https://sso.example.com/', 'https://sts.example.com/'];

const folder = temporaryFolder();
for (const name of ['site', 'card', 'issuer', 'stranger'])
  await output(
    'openssl',
    `req -x509 -nodes -newkey rsa:2048 -config /dev/null -subj /CN=${name} -keyout ${name}.key -out ${name}.pem`.split(
      ' ',
    ),
    { cwd: folder },
  );

const claim = (namespace: string, name: string, value: string) =>
  `<saml:Attribute AttributeName="${name}" AttributeNamespace="${namespace}"><saml:AttributeValue>${value}</saml:AttributeValue></saml:Attribute>`;
const ppid = (value: string) => claim(`${IDENTITY}/claims`, 'privatepersonalidentifier', value);
const naming = (identity: string) =>
  claim(DACS, 'dacs_identity', identity) + claim(DACS, 'dacs_roles', 'staff,ops');
const MANAGED = { issuer: ISSUER, signer: 'issuer', claims: naming('HQ:bob') };
const same = (text: string) => text;

/** Signed and encrypted by xmlsec1. `before` edits what is signed, and `after` what has been. */
async function token({
  issuer = `${IDENTITY}/issuer/self`,
  signer = 'card',
  to = 'site',
  claims = ppid('one') + naming('HQ:root'),
  from = -1,
  until = 5,
  transport = 'rsa-oaep-mgf1p',
  before = same,
  after = same,
} = {}) {
  const id = `uuid-${randomUUID()}`;
  const time = (minutes: number) => new Date(Date.now() + minutes * 60_000).toISOString();
  const signature = `<Signature xmlns="${DSIG}"><SignedInfo><CanonicalizationMethod Algorithm="${EXCLUSIVE}"/><SignatureMethod Algorithm="${DSIG}rsa-sha1"/><Reference URI="#${id}"><Transforms><Transform Algorithm="${DSIG}enveloped-signature"/><Transform Algorithm="${EXCLUSIVE}"/></Transforms><DigestMethod Algorithm="${DSIG}sha1"/><DigestValue/></Reference></SignedInfo><SignatureValue/><KeyInfo><KeyValue/></KeyInfo></Signature>`;
  const assertion = `<saml:Assertion xmlns:saml="${SAML}assertion" MajorVersion="1" MinorVersion="1" AssertionID="${id}" Issuer="${issuer}" IssueInstant="${time(0)}">
    <saml:Conditions NotBefore="${time(from)}" NotOnOrAfter="${time(until)}"><saml:AudienceRestrictionCondition><saml:Audience>${AUDIENCE}</saml:Audience></saml:AudienceRestrictionCondition></saml:Conditions>
    <saml:AttributeStatement><saml:Subject><saml:SubjectConfirmation><saml:ConfirmationMethod>${SAML}cm:bearer</saml:ConfirmationMethod></saml:SubjectConfirmation></saml:Subject>${claims}</saml:AttributeStatement>${signature}</saml:Assertion>`;
  const cipher = '<CipherData><CipherValue/></CipherData>';
  const envelope = `<EncryptedData xmlns="${XENC}" Type="${XENC}Element"><EncryptionMethod Algorithm="${XENC}aes256-cbc"/><KeyInfo xmlns="${DSIG}"><EncryptedKey xmlns="${XENC}"><EncryptionMethod Algorithm="${XENC}${transport}"/>${cipher}</EncryptedKey></KeyInfo>${cipher}</EncryptedData>`;
  const xmlsec = (words: string, files: Record<string, string>) => {
    writeFiles(folder, files);
    return output('xmlsec1', words.split(' '), { cwd: folder });
  };
  const signed = await xmlsec(
    `--sign --privkey-pem ${signer}.key --id-attr:AssertionID Assertion in.xml`,
    { 'in.xml': before(assertion) },
  );
  return xmlsec(
    `--encrypt --pubkey-cert-pem ${to}.pem --session-key aes-256 --binary-data in.xml envelope.xml`,
    { 'in.xml': after(signed.replace(/^<\?.*\n/, '')), 'envelope.xml': envelope },
  );
}

const clause = (style = 'infocard', more = '') =>
  `VFS "[infocards]dacs-sqlite:${folder}/cards.db"\n${auth('card', 'URL "local_infocard_authenticate"', `STYLE "${style},add_roles"`, 'CONTROL "required"', `INFOCARD_KEY_FILE "${folder}/site.key"`, `INFOCARD_AUDIENCE "${AUDIENCE}"`, `INFOCARD_ISSUER "${ISSUER}"`, `INFOCARD_ISSUER_CERT_FILE "${folder}/issuer.pem"`, more)}`;
const site = await startSite(clause());
const dacs = commandsIn(site.home);
const register = async (user: string, options = {}) =>
  dacs(`dacsinfocard -token - -key ${folder}/site.key ${user}`, { input: await token(options) });
await register('ada');
await dacs('dacsinfocard -managed bob');
const signIn = async (options = {}, on = site) => on.signIn({ xmlToken: await token(options) });

test.each(WAYS)(
  "%s, each kind of card signs in once, and only an issuer's claims count",
  async (way) => {
    const own = await startEitherWay(way, clause());
    const xmlToken = await token();
    expect((await Promise.all([1, 2, 3].map(() => own.signIn({ xmlToken })))).sort()).toEqual([
      '800',
      '800',
      'HQ:ada',
    ]);
    expect(await signIn(MANAGED, own)).toBe('HQ:bob staff,ops');
  },
);

test("the credentials name the card's kind, and the stock page has a field for the token", async () => {
  const { json } = await site.post('dacs_authenticate', { xmlToken: await token() });
  expect([
    json.dacs_current_credentials.credentials[0].auth_style,
    (await site.get('/login')).text,
  ]).toEqual(['selfissued_infocard', expect.stringContaining('name="xmlToken"')]);
});

test.each([
  ['selfissued_infocard', '', ['HQ:ada', '800']],
  ['managed_infocard', '', ['800', 'HQ:bob staff,ops']],
  ['infocard', 'OPTION "TYPE=selfissued"', ['HQ:ada', '800']],
  ['infocard', 'OPTION "TYPE=managed"', ['800', 'HQ:bob staff,ops']],
])('%s %s takes one kind', async (style, option, results) => {
  const own = await startSite(clause(style, option));
  expect([await signIn({}, own), await signIn(MANAGED, own)]).toEqual(results);
});

describe('800', () => {
  const edit = (from: string | RegExp, to: string) => (text: string) => text.replace(from, to);
  const SIGNATURE = /<Signature[^]*<\/Signature>/;

  test.each<[string, object, string]>([
    ['expired', { from: -9, until: -2 }, 'not valid at this time'],
    ['not yet valid', { from: 2 }, 'not valid at this time'],
    ['without an end', { before: edit(/NotOnOrAfter="[^"]*"/, '') }, 'not valid at this time'],
    ['for another site', { before: edit(AUDIENCE, 'https://example.org/') }, 'another site'],
    [
      'for any site',
      { before: edit(/<saml:AudienceR.*RestrictionCondition>/, '') },
      'another site',
    ],
    ['encrypted to another site', { to: 'stranger' }, 'not encrypted to this site'],
    ['under RSA 1.5', { transport: 'rsa-1_5' }, 'a cipher other than'],
    ['unsigned', { ...MANAGED, after: edit(SIGNATURE, '') }, 'signature'],
    ['changed after signing', { after: edit('HQ:root', 'HQ:ada') }, 'signature'],
    ["from another card with ada's identifier", { signer: 'stranger' }, 'not registered'],
    ["signed by a stranger in the issuer's name", { ...MANAGED, signer: 'stranger' }, 'signature'],
    ['from an unknown issuer', { ...MANAGED, issuer: 'https://example.org/' }, 'issuer is unknown'],
    ['for another jurisdiction', { ...MANAGED, claims: naming('LAB:bob') }, 'another jurisdiction'],
    [
      'for a user who is not registered',
      { ...MANAGED, claims: naming('HQ:eve') },
      'not registered',
    ],
    [
      'cut short by a comment',
      { ...MANAGED, claims: naming('HQ:bobby'), after: edit('HQ:bobby', 'HQ:bob<!---->by') },
      'not registered',
    ],
    ['with a DOCTYPE', { after: edit(/^/, '<!DOCTYPE a [<!ENTITY b "c">]>') }, 'DOCTYPE'],
    [
      "wrapped around another user's signed one",
      {
        ...MANAGED,
        claims: naming('HQ:eve'),
        after: (signed: string) =>
          signed
            .replace(/AssertionID="[^"]*"/, 'AssertionID="outer"')
            .replace('HQ:eve', 'HQ:bob')
            .replace(
              '<Signature',
              () => `<saml:Advice>${signed.replace(SIGNATURE, '')}</saml:Advice><Signature`,
            ),
      },
      'not registered',
    ],
  ])('for a token that is %s', async (_, options, reason) => {
    expect([await signIn(options), site.lines.at(-1).message]).toEqual([
      '800',
      expect.stringContaining(reason),
    ]);
  });

  test.each([undefined, '', 'junk', '<a/>'])('for %j', async (xmlToken) => {
    expect(await site.signIn({ xmlToken })).toBe('800');
  });

  test("for another's USERNAME, and once the card is removed", async () => {
    const card = { claims: ppid('two') };
    expect([
      (await register('cy', card)).status,
      (await register('dan', card)).status,
      await signIn(card),
      await site.signIn({ USERNAME: 'ada', xmlToken: await token(card) }),
    ]).toEqual([0, 1, 'HQ:cy', '800']);
    await dacs('dacsinfocard -delete cy');
    expect([await signIn(card), (await dacs('dacsinfocard -list')).stdout]).toEqual([
      '800',
      expect.stringMatching(/^bob managed\/bob\nada selfissued\/\S+\n$/),
    ]);
  });
});
