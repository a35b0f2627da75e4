import type { FieldNames } from '../../accounts/tokens/settings.js';
import type { CommandLine, Flags } from '../../text/flags.js';
import type { CommonFlag } from '../plumbing/common-options.js';

/** The flags of dacstoken. */
export const TOKEN_FLAGS = {
  '-create': {
    meaning: 'Make the account. Without a key it gets a random one, which is printed as a URI.',
  },
  '-set': { meaning: 'Change what the other flags give. This is the default if there are any.' },
  '-delete': { meaning: 'Delete the account.' },
  '-delpin': { meaning: 'Remove the PIN.' },
  '-list': {
    aliases: ['-l'],
    meaning: 'List the accounts, or just USER. This is the default otherwise.',
  },
  '-current': {
    meaning: "Print the counter or time step, and its code. A counter's code is spent by this.",
  },
  '-validate': {
    value: 'OTP',
    meaning: 'Check and spend a code, as a sign-in would, with the PIN from a -pin flag.',
  },
  '-sync': {
    value: 'LIST',
    meaning: 'Resynchronise by three codes in a row, with commas between.',
  },
  '-export': { meaning: "Print the account as an otpauth: URI, with its key and its PIN's hash." },
  '-import': {
    value: 'FILE',
    meaning:
      'Put the hardware tokens of a CSV or PSKC file into stock, or make accounts from otpauth: URIs, one a line; "-" is stdin. USER renames a single URI.',
  },
  '-stock': {
    meaning:
      'List the hardware tokens, or those whose serial number, model or user has the operand in it.',
  },
  '-assign': { value: 'SERIAL', meaning: 'Give this hardware token to USER.' },
  '-remove': { value: 'SERIAL', meaning: 'Forget this hardware token, which nobody may have.' },
  '-dry-run': { meaning: "With -import of a vendor's file: check it, and change nothing." },
  '-replace': {
    meaning: "With -assign: replace the user's token. With -import: correct unassigned tokens.",
  },
  '-codes': {
    value: 'LIST',
    meaning: 'With -assign: three codes in a row, which a token that somebody has had needs.',
  },
  '-qr': { meaning: 'Show a QR code for an authenticator app, alone or after -create or -set.' },
  '-all': { meaning: 'With -export, -delete, -delpin or -set: every account, instead of USER.' },
  '-mode': { value: 'MODE', meaning: 'totp or time (the default); hotp or counter.' },
  '-key': { value: 'KEY', meaning: "The secret or, with -import, a PSKC file's key or password." },
  '-key-file': { value: 'FILE', meaning: 'Take it from a file, or from stdin for "-".' },
  '-key-prompt': { meaning: 'Ask for it.' },
  '-rnd': { meaning: 'Make a random one.' },
  '-key-enc': {
    value: 'ENCODING',
    meaning: 'hex (the default), base32 or none. With -import: that of the seeds.',
  },
  '-ignore-key-length': { meaning: 'Take a key of fewer than 10 bytes.' },
  '-pin': { value: 'PIN', meaning: 'The PIN.' },
  '-pin-file': { value: 'FILE', meaning: 'Take it from a file, or from stdin for "-".' },
  '-pin-prompt': { meaning: 'Ask for it.' },
  '-counter': {
    value: 'N',
    meaning: 'The next counter value; 0 by default. It can go back only with a new key.',
  },
  '-digits': { value: 'N', meaning: '6 (the default) to 9.' },
  '-base': { value: 'N', meaning: '10 (the default), 16 or 32.' },
  '-serial': { value: 'TEXT', meaning: "The device's serial number." },
  '-issuer': { value: 'TEXT', meaning: 'What an app calls this site.' },
  '-hotp-window': { value: 'N', meaning: 'How many codes the token may be ahead.' },
  '-totp-drift': {
    value: 'N',
    meaning: 'How many time steps the token may be off, each way; 1 by default.',
  },
  '-totp-hash': { value: 'NAME', meaning: 'SHA1 (the default), SHA256 or SHA512.' },
  '-totp-timestep': { value: 'SECONDS', meaning: '30 by default.' },
  '-enable': { meaning: 'Enable the account.' },
  '-disable': { meaning: 'Disable the account.' },
  '-vfs': { value: 'URI', meaning: 'Work on this store, or this item type.' },
} as const satisfies Flags;

export type TokenLine = CommandLine<keyof typeof TOKEN_FLAGS | CommonFlag>;

export const DEVICE_FLAGS: FieldNames<keyof typeof TOKEN_FLAGS> = [
  ['mode', '-mode'],
  ['next', '-counter'],
  ['digits', '-digits'],
  ['base', '-base'],
  ['serial', '-serial'],
  ['issuer', '-issuer'],
  ['window', '-hotp-window'],
  ['window', '-totp-drift'],
  ['algorithm', '-totp-hash'],
  ['step', '-totp-timestep'],
];
export const KEY_FLAGS = ['-key', '-key-file', '-key-prompt', '-rnd'] as const;
export const PIN_FLAGS = ['-pin', '-pin-file', '-pin-prompt'] as const;
