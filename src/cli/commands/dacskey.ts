import { resolve } from 'node:path';
import { createKeys, readKeys } from '../../credentials/keys.js';
import type { Store } from '../../store/store.js';
import { command } from '../command.js';
import { remark, withJurisdiction } from '../configuration.js';
import { withStoreAt } from '../named-store.js';
import { print } from '../terminal.js';

export default command({
  usage: '[-check] [FILE]',
  description:
    "Makes the federation's keys, in FILE or where the configuration keeps them. It never\nwrites over keys. Every server of a federation needs the same ones.",
  flags: {
    '-gen': { meaning: 'Make new keys. This is the default.' },
    '-check': { meaning: 'Check the keys, and print their ids.' },
  },
  examples: ['dacskey -c /etc/dacs/dacs.conf', 'dacskey -check federation_keyfile'],
  async run(line) {
    const [file] = line.operands(1);
    const operation = line.oneOf('-gen', '-check') ?? '-gen';
    const work = async (store: Store): Promise<void> => {
      if (operation === '-gen') {
        await createKeys(store);
        remark(line, `Wrote new keys to ${store.location}`);
      } else {
        const { id, keys } = await readKeys(store);
        print(
          `${store.location} is valid: federation id ${id}, keys ${keys.map((key) => key.id).join(' ')}`,
        );
      }
    };
    if (file === undefined)
      await withJurisdiction(line, (jurisdiction) => work(jurisdiction.store('federation_keys')));
    else await withStoreAt(`dacs-fs:${resolve(file)}`, 'federation_keys', work);
    return true;
  },
});
