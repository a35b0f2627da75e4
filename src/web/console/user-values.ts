// How a user is named in the console's links, read from its forms, and shown in its pages.
import type { User } from '../../admin/users.js';
import { withQuery } from '../../text/url-encoding.js';
import { initialOf } from './frame.js';

const FACTOR_NAMES: Readonly<Record<string, string>> = {
  token: 'One-time codes',
  grid: 'Grid card',
  passkey: 'Passkey',
  tgma: 'TGMA validator',
  card: 'Information Card',
};

export function factorName(kind: string): string {
  return FACTOR_NAMES[kind] ?? kind;
}

function queryFor(username: string): string {
  return withQuery('', [['USERNAME', username]]);
}

/** The path of a user's page. */
export function userPath(username: string): string {
  return `/admin/user${queryFor(username)}`;
}

/** The roles in a field that has commas between them. */
export function typedRoles(text = ''): string[] {
  return text
    .split(',')
    .map((role) => role.trim())
    .filter((role) => role !== '');
}

/** Every value is present, since Mustache would look for a missing one in the surrounding page. */
export function userValues(user: User): object {
  const { username, name = '', email = '', factors } = user;
  return {
    ...user,
    name,
    email,
    initial: initialOf(name || username),
    query: queryFor(username),
    factors: factors.map(factorName),
  };
}
