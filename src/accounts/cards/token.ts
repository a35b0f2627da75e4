import { createPublicKey, type KeyObject } from 'node:crypto';
import { DOMParser } from '@xmldom/xmldom';
import { SignedXml } from 'xml-crypto';
import { requirePackage } from '../../text/commonjs.js';
import { below, readXml, type Element } from '../../text/xml.js';

const SELF = 'http://schemas.xmlsoap.org/ws/2005/05/identity/issuer/self';
const CIPHERS = /#(aes(128|256)-(cbc|gcm)|rsa-oaep(-mgf1p)?)$/;

type Decrypt = (
  xml: string,
  options: object,
  done: (error: Error | null, text?: string) => void,
) => void;
const { decrypt } = requirePackage('xml-encryption') as { decrypt: Decrypt };

/** Who signs managed cards. */
export interface Issuer {
  readonly name: string;
  readonly key: KeyObject;
}

/** Read from the signed element alone. */
export interface Token {
  readonly kind: 'selfissued' | 'managed';
  readonly key: KeyObject;
  readonly id: string;
  readonly notBefore: number;
  readonly notOnOrAfter: number;
  /** Each list must name the site. */
  readonly audiences: readonly (readonly string[])[];
  /** By `namespace/name`. */
  readonly claims: ReadonlyMap<string, string>;
}

function sole(parent: Element, ...path: string[]): Element {
  const [found, other] = below(parent, ...path);
  if (!found || other) throw new Error(`it must have one ${path.join('/')}`);
  return found;
}

function parse(text: string): Element {
  if (text.includes('<!DOCTYPE')) throw new Error('it has a DOCTYPE');
  try {
    return readXml(text);
  } catch {
    // The parser's message would quote what has been decrypted.
    throw new Error('it is not well-formed XML');
  }
}

function ciphersIn({ name, attributes, children }: Element): string[] {
  return [
    ...(name === 'EncryptionMethod' ? [attributes.Algorithm ?? ''] : []),
    ...children.flatMap(ciphersIn),
  ];
}

function decrypted(xml: string, key: string): Promise<string> {
  if (!ciphersIn(parse(xml)).every((name) => CIPHERS.test(name)))
    throw new Error('it uses a cipher other than AES and RSA-OAEP');
  // The library counts CBC as insecure, but cards know nothing else.
  const options = {
    key,
    disallowDecryptionWithInsecureAlgorithm: false,
    warnInsecureAlgorithm: false,
  };
  return new Promise((resolve, reject) => {
    decrypt(xml, options, (error, text) =>
      error || !text ? reject(new Error('it is not encrypted to this site')) : resolve(text),
    );
  });
}

function keyOfCard(assertion: Element): KeyObject {
  const value = sole(assertion, 'Signature', 'KeyInfo', 'KeyValue', 'RSAKeyValue');
  const [n, e] = ['Modulus', 'Exponent'].map((name) =>
    Buffer.from(sole(value, name).text, 'base64').toString('base64url'),
  );
  const key = createPublicKey({ format: 'jwk', key: { kty: 'RSA', n, e } });
  const bits = key.asymmetricKeyDetails?.modulusLength ?? 0;
  if (bits < 2048 || bits > 8192) throw new Error('its key must have 2048 to 8192 bits');
  return key;
}

function signedPart(xml: string, key: KeyObject): Element {
  const checker = new SignedXml({
    publicCert: key.export({ type: 'spki', format: 'pem' }),
    idAttribute: 'AssertionID',
  });
  let parts: string[] = [];
  try {
    const found: unknown[] = checker.findSignatures(
      new DOMParser().parseFromString(xml, 'text/xml'),
    );
    if (found.length === 1) checker.loadSignature(found[0]);
    if (checker.checkSignature(xml)) parts = checker.getSignedReferences();
  } catch (error) {
    throw new Error('its signature is missing or wrong', { cause: error });
  }
  const [part, more] = parts;
  if (part === undefined || more !== undefined) throw new Error('its signature is wrong');
  return parse(part);
}

function claimsOf(statement: Element): Map<string, string> {
  const pairs = below(statement, 'Attribute').map((attribute) => {
    const { AttributeNamespace = '', AttributeName = '' } = attribute.attributes;
    return [
      `${AttributeNamespace}/${AttributeName}`,
      below(attribute, 'AttributeValue')
        .map(({ text }) => text.trim())
        .join(','),
    ] as const;
  });
  const claims = new Map(pairs);
  if (claims.size < pairs.length) throw new Error('it has a claim twice');
  return claims;
}

/** Decrypts a SAML 1.1 token and checks its signature. Rejects with what is wrong. */
export async function openToken(
  encrypted: string,
  siteKey: string,
  issuer: Issuer | undefined,
): Promise<Token> {
  const xml = await decrypted(encrypted.trim(), siteKey);
  const unchecked = parse(xml);
  const claimed = unchecked.attributes.Issuer;
  const key =
    claimed === SELF ? keyOfCard(unchecked) : claimed === issuer?.name ? issuer?.key : undefined;
  if (!key) throw new Error('its issuer is unknown');
  const assertion = signedPart(xml, key);
  const { Issuer: name, MajorVersion, MinorVersion, AssertionID: id } = assertion.attributes;
  if (
    assertion.name !== 'Assertion' ||
    name !== claimed ||
    MajorVersion !== '1' ||
    MinorVersion !== '1' ||
    !id
  )
    throw new Error("what is signed is not that issuer's SAML 1.1 assertion");
  const [conditions, statement] = [
    sole(assertion, 'Conditions'),
    sole(assertion, 'AttributeStatement'),
  ];
  const methods = below(statement, 'Subject', 'SubjectConfirmation', 'ConfirmationMethod');
  if (!methods.some(({ text }) => text.trim() === 'urn:oasis:names:tc:SAML:1.0:cm:bearer'))
    throw new Error('it is not a bearer token');
  if (
    conditions.children.some(
      (each) => !/^(AudienceRestriction|DoNotCache)Condition$/.test(each.name),
    )
  )
    throw new Error('it has an unknown condition');
  return {
    kind: name === SELF ? 'selfissued' : 'managed',
    key,
    id,
    notBefore: Date.parse(conditions.attributes.NotBefore ?? ''),
    notOnOrAfter: Date.parse(conditions.attributes.NotOnOrAfter ?? ''),
    audiences: below(conditions, 'AudienceRestrictionCondition').map((each) =>
      below(each, 'Audience').map(({ text }) => text.trim()),
    ),
    claims: claimsOf(statement),
  };
}
