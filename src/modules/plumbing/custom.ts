import { isName } from '../../names/identity.js';
import { usableProfile, type Profile } from '../../names/profile.js';
import { isRoleDescriptor } from '../../names/roles.js';
import { composed } from '../../names/spelling.js';
import { AUTH_MODULES } from '../registry.js';
import { withDeadline } from './deadline.js';
import { rejected } from './module.js';

interface CustomUser extends Profile {
  readonly username: string;
  readonly roles?: readonly string[];
}

export interface CustomModule {
  /** What a clause's URL calls it. Its endpoint is `local_NAME_authenticate`. */
  readonly name: string;
  /** Resolves to the user, or to undefined for a wrong password. A rejection is an 802. */
  authenticate(given: {
    readonly username: string;
    readonly password: string;
    readonly auxiliary: string;
    /** The clause's OPTION lines. */
    readonly options: Readonly<Record<string, string>>;
  }): Promise<CustomUser | undefined>;
}

/** Adds a module of the style `password`. Call it before the configuration is opened. */
export function registerModule(custom: CustomModule): void {
  const { name: shortName } = custom;
  const name = `local_${shortName}_authenticate`;
  if (!isName(shortName) || AUTH_MODULES.some((each) => each.shortName === shortName))
    throw new Error(`"${shortName}" is not valid as a module's name, or is taken`);
  AUTH_MODULES.push({
    name,
    shortName,
    summary: '',
    styles: ['password'],
    options: {},
    passesOthers: true,
    repeatsName: true,
    check: () => [],
    async authenticate({ username, password, auxiliary, options, timeoutSecs }) {
      const user = await withDeadline(timeoutSecs, async () =>
        custom.authenticate({
          username,
          password,
          auxiliary,
          options: Object.fromEntries(options),
        }),
      );
      if (!user) return rejected(`${name} says no`);
      const roles = composed(user.roles?.join(',') ?? '');
      // The module may be plain JavaScript, where any true value might be meant as a yes.
      if (typeof user.username !== 'string' || !isRoleDescriptor(roles))
        throw new Error(`${name} must give a username, and valid roles if any`);
      return { kind: 'ok', username: user.username, roles, profile: usableProfile(user) };
    },
  });
}
