import { authModule, rejected } from './plumbing/module.js';
import { valueIn } from './plumbing/wire.js';

export const native = authModule({
  name: 'local_native_authenticate',
  shortName: 'native',
  summary:
    'Takes over the user whom a TRUSTED_PROXY has authenticated, and names in PROXY_USER_HEADER.',
  styles: ['native'],
  options: {},
  check: (_, jurisdiction) =>
    jurisdiction.setting('PROXY_USER_HEADER') === undefined
      ? ['without PROXY_USER_HEADER the native module lets nobody in']
      : [],
  authenticate({ args }) {
    const username = valueIn(args, 'REMOTE_USER');
    const isVouched = username && /^(basic|digest)$/i.test(valueIn(args, 'AUTH_TYPE') ?? '');
    return Promise.resolve(
      isVouched ? { kind: 'ok', username } : rejected('no proxy has authenticated a user'),
    );
  },
});
