export interface Described {
  readonly summary: string;
  readonly root: string;
  /** Each argument's meaning, or the list of its values. */
  readonly args: Readonly<Record<string, string | readonly string[]>>;
}

const USERNAME = 'The account.';
const FILTERS = {
  DACS_USERNAME: 'Only credentials with this name.',
  DACS_JURISDICTION: 'Only credentials from this jurisdiction.',
};

export const STANDARD_ARGUMENTS: Described['args'] = {
  FORMAT: ['HTML', 'TEXT', 'JSON', 'XML', 'XMLSCHEMA', 'XMLDTD', 'XMLSIMPLE'],
  DACS_JURISDICTION: 'If given, it must be the name of the jurisdiction that is asked.',
  DACS_VERSION: 'If given, it must be 1.4.',
};

export const DESCRIBED: Readonly<Record<string, Described>> = {
  dacs_authenticate: {
    summary: 'Sign in',
    root: 'dacs_auth_reply',
    args: {
      USERNAME,
      PASSWORD: 'The password, or a one-time password.',
      AUXILIARY: 'A PIN, a second factor or a challenge.',
      AUTH_ID: 'The id of a user_sufficient clause.',
      DACS_BROWSER: 'With 1, the reply sets the cookie.',
      DACS_AUTH_SUCCESS_HANDLER: 'A URL to redirect to after a success.',
      ENABLE_AUTH_HANDLERS: 'With 1, the configured handlers apply.',
      AUTH_TRANSID: 'The transid of the prompts that are being answered.',
      AUTH_PROMPT_VAR1: 'An answer. Each prompt names its own argument.',
    },
  },
  dacs_passkey: {
    summary: "Manage the signed-in user's passkeys",
    root: 'dacs_passkey',
    args: {
      OPERATION: ['LIST', 'BEGIN', 'ADD', 'RENAME', 'DELETE'],
      USERNAME,
      ID: 'The passkey, for RENAME and DELETE.',
      NAME: 'What to call it.',
      TICKET: 'For ADD: from the reply to BEGIN.',
      RESPONSE: 'For ADD: the new credential, as JSON.',
    },
  },
  dacs_current_credentials: {
    summary: 'List the credentials of the request',
    root: 'dacs_current_credentials',
    args: { DETAIL: ['yes', 'no'] },
  },
  dacs_signout: {
    summary: 'End credentials, and list those that remain',
    root: 'dacs_current_credentials',
    args: FILTERS,
  },
  dacs_select_credentials: {
    summary: 'Choose which identities count, and list those',
    root: 'dacs_current_credentials',
    args: { OPERATION: ['SELECT', 'DESELECT', 'ADD', 'LIST', 'CLEAR'], ...FILTERS },
  },
  dacs_admin: {
    summary: "List and lift blocks; end a user's credentials, or list their sign-ins",
    root: 'dacs_admin',
    args: {
      OPERATION: ['BLOCKS', 'UNBLOCK', 'SIGNOUT', 'HISTORY'],
      USERNAME,
      ADDRESS: "For UNBLOCK: a client's address.",
    },
  },
  dacs_passwd: {
    summary: 'Manage password accounts',
    root: 'dacs_passwd',
    args: {
      OPERATION: ['SET', 'ADD', 'DELETE', 'ENABLE', 'DISABLE', 'LIST'],
      USERNAME,
      PASSWORD: "The current password, to change one's own.",
      NEW_PASSWORD: 'For SET and ADD.',
      CONFIRM_NEW_PASSWORD: 'The same as NEW_PASSWORD.',
    },
  },
  dacs_token: {
    summary: 'Manage one-time password tokens and their PINs',
    root: 'dacs_token',
    args: {
      OPERATION: [
        'CURRENT',
        'SET_PIN',
        'SYNC',
        'CREATE',
        'DELETE',
        'ENABLE',
        'DISABLE',
        'LIST',
        'ENROL',
        'CONFIRM',
        'RECOVERY_CODES',
        'DEMO_CREATE',
        'DEMO_SYNC',
        'DEMO_VALIDATE',
      ],
      USERNAME,
      MODE: ['hotp', 'totp', 'counter', 'time'],
      PASSWORD: 'A one-time password; for SYNC, three in a row with commas between.',
      PIN: 'The current PIN.',
      NEW_PIN: 'An administrator removes the PIN by leaving this out.',
      CONFIRM_NEW_PIN: 'The same as NEW_PIN.',
      KEY: "The token's secret. CREATE makes one if there is none.",
      KEY_ENCODING: ['hex', 'base32', 'none'],
      NDIGITS: ['6', '7', '8', '9'],
      BASE: ['10', '16', '32'],
      DIGEST_NAME: ['SHA1', 'SHA256', 'SHA512'],
      COUNTER: 'The next counter value of a HOTP token.',
      TIME_STEP: 'The seconds for which a TOTP code stands.',
      WINDOW: 'How many codes, or steps each way, the token may be off.',
      SERIAL: "The device's serial number.",
      SEARCH: 'For LIST: a part of a name or a serial number.',
      SYNC: 'For DEMO_SYNC: the codes.',
      TICKET: 'For CONFIRM: the ticket from ENROL.',
      OLD_PASSWORD: 'For CONFIRM: a code of the token that is being replaced, or a recovery code.',
    },
  },
  dacs_list_jurisdictions: {
    summary: "List the federation's jurisdictions",
    root: 'dacs_list_jurisdictions',
    args: {},
  },
  dacs_version: { summary: 'Tell the version', root: 'dacs_version', args: {} },
};
