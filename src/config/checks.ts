import type * as Tldts from 'tldts';
import { requirePackage } from '../text/commonjs.js';
import { didYouMean } from '../text/messages.js';
import { DIRECTIVES, type DirectiveName } from './directives.js';
import type { Jurisdiction } from './jurisdiction.js';
import type { Layer } from './merge.js';
import type { Place, Problems } from './problems.js';
import { NO_PUBLIC_URL, usesOwnAddress, withOwnPath } from './public-url.js';
import type { Spec } from './types.js';
import { matchesUri, targetAt } from './uri.js';

const ITEM_TYPES = [
  'federation_keys',
  'revocations',
  'acls',
  'dacs_acls',
  'groups',
  'user_info',
  'passwds',
  'simple',
  'roles',
  'state',
  'pages',
  'auth_token',
  'auth_hotp_token',
  'auth_totp_token',
  'auth_token_keys',
  'auth_token_demo',
  'auth_token_hotp_demo',
  'auth_token_totp_demo',
  'auth_grid',
  'auth_passkey',
  'auth_tgma',
  'infocards',
  'certnamemap',
  'certmap',
  'local_pam_authenticate',
];
const sharable = new Map<string, boolean>();

/** False for a public suffix such as `co.uk` or `lan`, where browsers refuse a shared cookie. */
export function isSharableDomain(domain: string): boolean {
  let answer = sharable.get(domain);
  if (answer === undefined) {
    const { getDomain } = requirePackage('tldts') as typeof Tldts;
    answer = getDomain(domain, { allowPrivateDomains: true }) !== null;
    sharable.set(domain, answer);
  }
  return answer;
}

export function inFederationDomain(jurisdiction: Jurisdiction, host: string): boolean {
  const domain = jurisdiction.setting('FEDERATION_DOMAIN');
  return (host === domain || host.endsWith(`.${domain}`)) && isSharableDomain(domain);
}

export function placeOf(jurisdiction: Jurisdiction, name: DirectiveName): Place {
  return jurisdiction.lines.get(name)?.flat()[0] ?? jurisdiction.section;
}

function checkRequired(
  jurisdiction: Jurisdiction,
  layers: readonly Layer[],
  problems: Problems,
): void {
  for (const [name, spec] of Object.entries(DIRECTIVES) as [DirectiveName, Spec][]) {
    if (!spec.required || jurisdiction.setting(name) !== undefined) continue;
    const lines = layers.flatMap(({ directives }) =>
      directives.filter((each) => each.name === name),
    );
    // A faulty line has its own error already.
    if (lines.every((line) => jurisdiction.reader.read(line, spec) !== undefined)) {
      problems.error(jurisdiction.section, `${name} is required, here or in <Default>`);
    }
  }
}

function checkDomain(jurisdiction: Jurisdiction, problems: Problems): void {
  const domain = jurisdiction.setting('FEDERATION_DOMAIN') as string | undefined;
  if (domain === undefined || domain === 'localhost') return;
  const host = jurisdiction.uri.host.replace('*', 'any');
  const reason = !isSharableDomain(domain)
    ? `browsers refuse a cookie for all of "${domain}"`
    : jurisdiction.uri.host !== '*' && !inFederationDomain(jurisdiction, host)
      ? `${jurisdiction.uri.host} is outside "${domain}"`
      : undefined;
  if (reason === undefined) return;
  const place = placeOf(jurisdiction, 'FEDERATION_DOMAIN');
  problems.warn(place, `FEDERATION_DOMAIN: ${reason}, so a sign-in holds for one host only`);
}

// A misspelt item type would silently leave the real one at its default.
function checkItemTypes(jurisdiction: Jurisdiction, problems: Problems): void {
  for (const line of jurisdiction.lines.get('VFS')?.flat() ?? []) {
    const itemType = /\[(.*?)\]/.exec(line.text(jurisdiction.variables.scope()) ?? '')?.[1] ?? '';
    const hint = ITEM_TYPES.includes(itemType) ? '' : didYouMean(itemType, ITEM_TYPES);
    if (hint !== '') problems.warn(line, `VFS: no service reads "${itemType}"${hint}`);
  }
}

function checkPublicUrl(jurisdiction: Jurisdiction, problems: Problems): void {
  const given = jurisdiction.setting('PUBLIC_URL');
  if (given === undefined) {
    if (jurisdiction.setting('SMTP_URL') && !usesOwnAddress(jurisdiction))
      problems.warn(placeOf(jurisdiction, 'SMTP_URL'), `SMTP_URL: to mail links, ${NO_PUBLIC_URL}`);
    return;
  }
  const url = withOwnPath(jurisdiction, given);
  if (!matchesUri(jurisdiction.uri, targetAt(new URL(url))))
    problems.warn(
      placeOf(jurisdiction, 'PUBLIC_URL'),
      `PUBLIC_URL: ${url} is outside uri="${jurisdiction.uri.text}", so that jurisdiction's links will not work`,
    );
}

/** Checks a jurisdiction for errors that no single line shows. */
export function checkJurisdiction(
  jurisdiction: Jurisdiction,
  layers: readonly Layer[],
  problems: Problems,
): void {
  checkRequired(jurisdiction, layers, problems);
  checkDomain(jurisdiction, problems);
  checkItemTypes(jurisdiction, problems);
  checkPublicUrl(jurisdiction, problems);
  const needs = (name: DirectiveName, other: DirectiveName): void => {
    const given = (each: DirectiveName): boolean =>
      Boolean(jurisdiction.lines.get(each)?.flat().length);
    if (given(name) && !given(other))
      problems.error(placeOf(jurisdiction, name), `${name}: it needs ${other}`);
  };
  needs('TLS_CERT_FILE', 'TLS_KEY_FILE');
  needs('TLS_KEY_FILE', 'TLS_CERT_FILE');
  needs('TLS_CLIENT_CA_FILE', 'TLS_CERT_FILE');
  needs('PROXY_USER_HEADER', 'TRUSTED_PROXY');
  needs('PROXY_CERT_HEADER', 'TRUSTED_PROXY');
  needs('SMTP_URL', 'MAIL_FROM');
  if (jurisdiction.setting('MAIL_FROM') && !jurisdiction.setting('SMTP_URL'))
    problems.warn(placeOf(jurisdiction, 'MAIL_FROM'), 'MAIL_FROM: without SMTP_URL, mail is off');
}
