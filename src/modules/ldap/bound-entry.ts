// Finds out whose password a successful bind has proved. The name that was sent does not tell,
// since a directory takes several names for one account.
import { AndFilter, EqualityFilter, OrFilter, ResultCodeError, type Client } from 'ldapts';

const WHO_AM_I = '1.3.6.1.4.1.4203.1.11.3';

function unlessRefused(error: unknown): undefined {
  if (error instanceof ResultCodeError) return undefined;
  throw error;
}

/** RFC 4532. Active Directory answers with a name that is no DN, and Samba may not answer. */
async function byWhoAmI(client: Client): Promise<string | undefined> {
  const reply = await client.exop(WHO_AM_I).catch(unlessRefused);
  return /^dn:(.+)$/s.exec(reply?.value ?? '')?.[1];
}

/** Active Directory lists the SIDs of the connection: those of groups, and the user's own. */
async function bySid(client: Client): Promise<string | undefined> {
  const root = await client
    .search('', {
      scope: 'base',
      attributes: ['defaultNamingContext', 'tokenGroups'],
      explicitBufferAttributes: ['tokenGroups'],
    })
    .catch(unlessRefused);
  const { defaultNamingContext: domain, tokenGroups = [] } = root?.searchEntries[0] ?? { dn: '' };
  const sids = [tokenGroups]
    .flat()
    .map((value) => new EqualityFilter({ attribute: 'objectSid', value }));
  if (typeof domain !== 'string' || sids.length === 0) return undefined;
  const isUser = new EqualityFilter({ attribute: 'objectClass', value: 'user' });
  const { searchEntries } = await client.search(domain, {
    scope: 'sub',
    filter: new AndFilter({ filters: [isUser, new OrFilter({ filters: sids })] }),
    attributes: ['1.1'],
  });
  return searchEntries.length === 1 ? searchEntries[0]?.dn : undefined;
}

/** The DN of the entry that the connection is bound as, if the directory tells it. */
export async function boundDn(client: Client): Promise<string | undefined> {
  return (await byWhoAmI(client)) ?? (await bySid(client));
}
