import type { Command } from './plumbing/command.js';

export interface Entry {
  readonly summary: string;
  readonly load: () => Promise<{ default: Command }>;
}

/**
 * Every command, each loaded only when it runs. Those whose names start with `dacs` have a bin of
 * their own.
 */
export const COMMANDS: ReadonlyMap<string, Entry> = new Map([
  [
    'init',
    {
      summary: 'Make a configuration, keys and an administrator',
      load: () => import('./commands/init.js'),
    },
  ],
  ['serve', { summary: 'Run the server', load: () => import('./commands/serve.js') }],
  [
    'users',
    { summary: 'Manage, import and export users', load: () => import('./commands/users.js') },
  ],
  [
    'client',
    {
      summary: 'Print a Client clause for an OpenID Connect application',
      load: () => import('./commands/client.js'),
    },
  ],
  [
    'dacsconf',
    { summary: 'Check and print the configuration', load: () => import('./commands/dacsconf.js') },
  ],
  [
    'dacskey',
    { summary: "Make or check the federation's keys", load: () => import('./commands/dacskey.js') },
  ],
  [
    'dacspasswd',
    { summary: 'Manage password accounts', load: () => import('./commands/dacspasswd.js') },
  ],
  [
    'dacstoken',
    { summary: 'Manage one-time password tokens', load: () => import('./commands/dacstoken.js') },
  ],
  [
    'dacsgrid',
    {
      summary: 'Manage printed grids of one-time passwords',
      load: () => import('./commands/dacsgrid.js'),
    },
  ],
  [
    'pamd',
    {
      summary: 'Run PAM for a server that has no privilege',
      load: () => import('./commands/pamd.js'),
    },
  ],
  ['dacsacl', { summary: 'Check the access rules', load: () => import('./commands/dacsacl.js') }],
  [
    'dacscheck',
    { summary: 'Explain an access decision', load: () => import('./commands/dacscheck.js') },
  ],
  [
    'blocks',
    { summary: 'List and lift blocks for guessing', load: () => import('./commands/blocks.js') },
  ],
  [
    'signout',
    { summary: "End all of a user's credentials", load: () => import('./commands/signout.js') },
  ],
  [
    'assign',
    {
      summary: 'Give factors that have no home to one',
      load: () => import('./commands/assign.js'),
    },
  ],
  [
    'copy',
    { summary: 'Copy an item type to another store', load: () => import('./commands/copy.js') },
  ],
  [
    'backup',
    { summary: 'Back up a running SQLite store', load: () => import('./commands/backup.js') },
  ],
  [
    'dacsauth',
    {
      summary: 'Check a password or look up roles, without a server',
      load: () => import('./commands/dacsauth.js'),
    },
  ],
  [
    'explain',
    {
      summary: 'Show what each clause makes of a user',
      load: () => import('./commands/explain.js'),
    },
  ],
  [
    'dacscookie',
    { summary: 'Make or read a credential cookie', load: () => import('./commands/dacscookie.js') },
  ],
  ['dacsexpr', { summary: 'Evaluate an expression', load: () => import('./commands/dacsexpr.js') }],
  [
    'dacshttp',
    {
      summary: 'Send HTTP requests, and trace a sign-in',
      load: () => import('./commands/dacshttp.js'),
    },
  ],
  [
    'dacsversion',
    { summary: 'Print the version', load: () => import('./commands/dacsversion.js') },
  ],
  [
    'passkeys',
    { summary: "List or remove a user's passkeys", load: () => import('./commands/passkeys.js') },
  ],
  [
    'apikey',
    {
      summary: "List, make or delete a user's API keys",
      load: () => import('./commands/apikey.js'),
    },
  ],
  [
    'dacstgma',
    {
      summary: 'Approve a TGMA sign-in, or enrol a user (experimental)',
      load: () => import('./commands/dacstgma.js'),
    },
  ],
  [
    'dacsinfocard',
    {
      summary: 'Register Information Cards (deprecated)',
      load: () => import('./commands/dacsinfocard.js'),
    },
  ],
]);

/** How a user types the command. */
export function titleOf(name: string): string {
  return /^(dacs|pamd)/.test(name) ? name : `dacs ${name}`;
}
