import { abbreviable, type ValueType } from '../../config/types.js';

const WORDS = {
  cas: 'cas',
  'cert[ificate]': 'certificate',
  digest: 'digest',
  expr: 'expr',
  infocard: 'infocard',
  managed_infocard: 'managed_infocard',
  'nat[ive]': 'native',
  oidc: 'oidc',
  passkey: 'passkey',
  'pass[word]': 'password',
  passwd: 'password',
  'prompt[ed]': 'prompted',
  selfissued_infocard: 'selfissued_infocard',
  simple: 'simple',
  tgma: 'tgma',
  set_roles: 'set_roles',
  add_roles: 'add_roles',
} as const;

type Word = (typeof WORDS)[keyof typeof WORDS];
export type RolesUse = 'set_roles' | 'add_roles';
export type Style = Exclude<Word, RolesUse>;

export interface StyleList {
  readonly style: Style;
  readonly rolesUse?: RolesUse;
}

const word = abbreviable(WORDS);

function isRolesUse(each: Word): each is RolesUse {
  return each.endsWith('_roles');
}

export const styleList: ValueType<StyleList> = {
  label: 'style and modifier',
  parse(text, reading) {
    const words = [...new Set(text.split(',').map((each) => word.parse(each, reading)))];
    const [style, other] = words.filter((each) => !isRolesUse(each));
    const [rolesUse, otherUse] = words.filter(isRolesUse);
    if (!style || other)
      throw new Error('name exactly one style; to combine two, write two clauses');
    if (otherUse) throw new Error('set_roles and add_roles exclude each other');
    return { style, rolesUse };
  },
};

export function needsPassword(style: Style): boolean {
  return style === 'password' || style === 'digest';
}

export function needsUsername(style: Style): boolean {
  return needsPassword(style) || style === 'simple' || style === 'tgma';
}

/** The auth_style attribute of credentials. A step-up adds to the `earlier` one. */
export function describeStyles(styles: readonly Style[], earlier?: string): string {
  const words = styles.flatMap((style) => (style === 'password' ? ['passwd', style] : style));
  return [...new Set([...(earlier ? earlier.split(',') : []), ...words])].join(',');
}

/**
 * Whether the style redirects the user to another site, from which they come back with its
 * response.
 */
export function redirectsAway(style: Style): boolean {
  return style === 'cas' || style === 'oidc';
}

export function isCard(style: Style): boolean {
  return style.endsWith('infocard');
}

/** Whether the style's proof itself says who the user is. */
export function namesItsUser(style: Style): boolean {
  return style === 'passkey' || style === 'oidc' || isCard(style);
}
