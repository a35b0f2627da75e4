import type { Jurisdiction } from '../../config/jurisdiction.js';
import { describePlace } from '../../config/problems.js';
import { issuerOf } from '../../provider/clients.js';
import { newClientSecret, writeClientClause, type ClientLine } from '../../provider/new-client.js';
import { columns, UsageError, type CommandLine, type Flags } from '../../text/flags.js';
import { messageOf } from '../../text/messages.js';
import { command } from '../plumbing/command.js';
import { formatOf, type CommonFlag } from '../plumbing/common-options.js';
import { hasConfiguration, withJurisdiction } from '../plumbing/configuration.js';
import { print, tell } from '../plumbing/terminal.js';

const FLAGS = {
  '-label': { value: 'TEXT', meaning: 'The name that users see.' },
  '-public': { meaning: 'Make no secret, for an app that cannot keep one. It must use PKCE.' },
  '-allow': { value: 'EXPRESSION', meaning: 'Who may use the application.' },
  '-second-factor': { meaning: 'Demand a second factor.' },
  '-consent': { meaning: 'Ask users before the application learns who they are.' },
  '-post-logout': { value: 'URI', meaning: 'Where a browser may go after a sign-out; repeatable.' },
  '-backchannel': { value: 'URL', meaning: 'Where the application takes logout tokens.' },
  '-device': { meaning: 'Allow the device flow. It needs no REDIRECT_URI.' },
  '-service': { meaning: 'Allow client credentials. They need no REDIRECT_URI.' },
  '-scopes': { value: 'WORDS', meaning: 'With -service: the scopes that it may ask for.' },
} as const satisfies Flags;

type Line = CommandLine<keyof typeof FLAGS | CommonFlag>;

function grantTypesOf(line: Line, hasRedirect: boolean): string | undefined {
  const [hasDevice, isService] = [line.has('-device'), line.has('-service')];
  if (!hasDevice && !isService) return undefined;
  return [
    hasRedirect && 'authorization_code',
    hasDevice && 'device_code',
    (hasRedirect || hasDevice) && 'refresh_token',
    isService && 'client_credentials',
  ]
    .filter(Boolean)
    .join(' ');
}

function linesOf(line: Line, uris: readonly string[], secret: string | undefined): ClientLine[] {
  const each = (name: ClientLine[0], ...values: (string | undefined)[]): ClientLine[] =>
    values.flatMap((value) => (value === undefined ? [] : [[name, value] as const]));
  return [
    ...each('LABEL', line.get('-label')),
    ...each('SECRET', secret),
    ...each('REDIRECT_URI', ...uris),
    ...each('POST_LOGOUT_REDIRECT_URI', ...line.all('-post-logout')),
    ...each('BACKCHANNEL_LOGOUT_URI', line.get('-backchannel')),
    ...each('ALLOW', line.get('-allow')),
    ...each('SECOND_FACTOR', line.has('-second-factor') ? 'yes' : undefined),
    ...each('CONSENT', line.has('-consent') ? 'yes' : undefined),
    ...each('GRANT_TYPES', grantTypesOf(line, uris.length > 0)),
    ...each('SCOPES', line.get('-scopes')),
  ];
}

/** The issuer, if it is known. A taken id is only a warning, since a new secret is made this way. */
async function issuerFor(id: string, jurisdiction: Jurisdiction): Promise<string | undefined> {
  const taken = jurisdiction.clauses.find(
    ({ name, attributes }) => name === 'Client' && attributes.get('id') === id,
  );
  if (taken) tell(`warning: ${describePlace(taken)} has this id already; replace that clause`);
  return issuerOf(jurisdiction).catch((error: unknown) => {
    tell(`warning: ${messageOf(error)}`);
    return undefined;
  });
}

function advice(issuer: string, id: string, secret: string | undefined, hasUsers: boolean): string {
  const values = [
    ['Issuer', issuer],
    ['Discovery URL', `${issuer}/.well-known/openid-configuration`],
    ['Client ID', id],
    ['Client secret', secret ?? 'none; turn on PKCE (S256)'],
    ...(hasUsers ? [['Scopes', 'openid profile email groups'] as const] : []),
  ] as const;
  return [
    'Put this clause into a Jurisdiction section of dacs.conf, run dacsconf, and reload the server.',
    'Give the application these values:',
    ...columns(values).split('\n'),
  ]
    .map((text) => `# ${text}`)
    .join('\n');
}

export default command({
  usage: '[OPTIONS] ID [REDIRECT_URI...]',
  description:
    'Prints a Client clause with a new secret, and the values to give the application that is\nto sign in through OpenID Connect. It changes no file.',
  flags: FLAGS,
  formats: ['json'],
  examples: [
    'dacs client grafana https://grafana.example.com/login/generic_oauth',
    `dacs client -allow 'user("%:staff")' -second-factor wiki https://wiki.example.com/cb`,
    'dacs client -public -device tv',
    'dacs client -service -scopes reports.read nightly',
  ],
  async run(line) {
    const [id, ...uris] = line.all('');
    if (id === undefined || URL.parse(id))
      throw new UsageError("give an id, and then the application's redirect URIs");
    if (uris.length === 0 && !line.has('-device') && !line.has('-service'))
      throw new UsageError("give the application's redirect URI, or -device or -service");
    if (line.has('-scopes') && !line.has('-service'))
      throw new UsageError('-scopes is only for -service');
    line.oneOf('-public', '-service');
    const secret = line.has('-public') ? undefined : newClientSecret();
    const { clause, warnings } = writeClientClause(id, linesOf(line, uris, secret));
    for (const warning of warnings) tell(`warning: ${warning}`);
    const issuer = hasConfiguration(line)
      ? await withJurisdiction(line, (jurisdiction) => issuerFor(id, jurisdiction))
      : undefined;
    const hasUsers = uris.length > 0 || line.has('-device');
    print(
      formatOf(line) === 'json'
        ? JSON.stringify({ clause, issuer, client_id: id, client_secret: secret }, undefined, 2)
        : `${clause}\n\n${advice(issuer ?? 'PUBLIC_URL/oidc', id, secret, hasUsers)}`,
    );
    return true;
  },
});
