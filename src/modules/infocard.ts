import { createPrivateKey, X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { Cards, managedCardKey, selfIssuedCardKey, spendToken } from '../accounts/cards/cards.js';
import type { Issuer, Token } from '../accounts/cards/token.js';
import { keyword, path, someText } from '../config/types.js';
import { sameName } from '../names/identity.js';
import { isRoleDescriptor } from '../names/roles.js';
import { namedUser } from '../sessions/sign-outs.js';
import { messageOf } from '../text/messages.js';
import { authModule, rejected, type AuthCall } from './plumbing/module.js';
import type { OptionValues } from './plumbing/options.js';
import { warningsOf } from './plumbing/system.js';
import { CARD_TOKEN, valueIn } from './plumbing/wire.js';

const DRIFT_MS = 60_000;

const OPTIONS = {
  INFOCARD_KEY_FILE: {
    type: path,
    required: true,
    meaning: "The private key of the site's certificate, to which tokens are encrypted.",
  },
  INFOCARD_AUDIENCE: {
    type: someText,
    required: true,
    repeats: 'section',
    meaning: 'A URL that a token must name as its audience.',
  },
  INFOCARD_ISSUER: { type: someText, meaning: 'The name of the issuer of managed cards.' },
  INFOCARD_ISSUER_CERT_FILE: { type: path, meaning: "That issuer's certificate." },
  INFOCARD_CLAIMS: {
    type: someText,
    default: 'http://dacs.dss.ca/claims',
    meaning: 'The namespace of `dacs_identity` and `dacs_roles`.',
  },
  TYPE: {
    type: keyword({ selfissued: 'selfissued', managed: 'managed' }),
    meaning: 'Take only this kind of card.',
  },
} as const;

type Options = OptionValues<typeof OPTIONS>;

function keysOf({
  INFOCARD_KEY_FILE,
  INFOCARD_ISSUER: name,
  INFOCARD_ISSUER_CERT_FILE: file,
}: Options): [string, Issuer | undefined] {
  const own = createPrivateKey(readFileSync(INFOCARD_KEY_FILE))
    .export({ type: 'pkcs8', format: 'pem' })
    .toString();
  return [
    own,
    name && file ? { name, key: new X509Certificate(readFileSync(file)).publicKey } : undefined,
  ];
}

function checkConditions(
  { kind, audiences, notBefore, notOnOrAfter }: Token,
  { style, jurisdiction }: AuthCall,
  options: Options,
): void {
  const now = jurisdiction.now();
  if ((options.TYPE ?? kind) !== kind || !['infocard', `${kind}_infocard`].includes(style))
    throw new Error(`a ${kind} card is not taken here`);
  if (!(notBefore - DRIFT_MS <= now && now < notOnOrAfter + DRIFT_MS))
    throw new Error('it is not valid at this time');
  if (
    audiences.length === 0 ||
    !audiences.every((names) => names.some((name) => options.INFOCARD_AUDIENCE.includes(name)))
  )
    throw new Error('it is meant for another site');
}

/** The key under which the card must be registered, and its roles. Only an issuer's word counts for those. */
function cardOf(
  token: Token,
  { jurisdiction }: AuthCall,
  { INFOCARD_CLAIMS: namespace }: Options,
): { key: string; roles: string } {
  if (token.kind === 'selfissued') return { key: selfIssuedCardKey(token), roles: '' };
  const user = namedUser(jurisdiction, token.claims.get(`${namespace}/dacs_identity`) ?? '');
  const roles = token.claims.get(`${namespace}/dacs_roles`) ?? '';
  if (!sameName(user.jurisdiction, jurisdiction.naming.jurisdiction, jurisdiction.naming))
    throw new Error('its identity belongs to another jurisdiction');
  if (!isRoleDescriptor(roles)) throw new Error('its roles are not valid');
  return { key: managedCardKey(user.username), roles };
}

export const infocard = authModule({
  name: 'local_infocard_authenticate',
  shortName: 'infocard',
  summary: `Deprecated, since no browser supports them: Information Cards, as an encrypted SAML 1.1 token in the argument \`${CARD_TOKEN}\`.`,
  hasOwnAccounts: true,
  styles: ['infocard', 'selfissued_infocard', 'managed_infocard'],
  options: OPTIONS,
  check(options) {
    if (!options.INFOCARD_ISSUER !== !options.INFOCARD_ISSUER_CERT_FILE)
      throw new Error('INFOCARD_ISSUER and INFOCARD_ISSUER_CERT_FILE go together');
    return warningsOf(() => keysOf(options));
  },
  async authenticate(call, options) {
    const [keys, { openToken }] = [keysOf(options), await import('../accounts/cards/token.js')];
    let token: Token;
    let card: ReturnType<typeof cardOf>;
    try {
      token = await openToken(valueIn(call.args, CARD_TOKEN) ?? '', ...keys);
      checkConditions(token, call, options);
      card = cardOf(token, call, options);
    } catch (error) {
      return rejected(`the token is refused: ${messageOf(error)}`);
    }
    const owner = await new Cards(call.jurisdiction).holderOf(card.key);
    if (!owner) return rejected('the card is not registered');
    if (!(await spendToken(call.jurisdiction, card.key, token, token.notOnOrAfter + DRIFT_MS)))
      return rejected('the token has been used');
    return {
      kind: 'ok',
      username: owner.username,
      roles: card.roles,
      style: `${token.kind}_infocard`,
    };
  },
});
