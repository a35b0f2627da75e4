import { isName } from '../../names/identity.js';
import { entriesOf } from '../../store/entries.js';
import { FolderStore } from '../../store/file-store.js';
import type { Entry, Store } from '../../store/store.js';
import { UsageError } from '../../text/flags.js';
import { command } from '../plumbing/command.js';
import type { CommonLine } from '../plumbing/common-options.js';
import { remark } from '../plumbing/configuration.js';
import { withStore, withStoreAt } from '../plumbing/named-store.js';
import { tell } from '../plumbing/terminal.js';

/** For any other item type, an empty source suggests a mistake. */
const MAY_BE_EMPTY = ['state', 'user_info'];

async function copy(
  line: CommonLine,
  from: Store,
  to: Store,
  overwrites: boolean,
): Promise<boolean> {
  if (from.location === to.location) throw new UsageError('the two stores are the same');
  const total = (await from.keys()).length;
  // Leaving a folder of rules behind would widen access.
  const [folder] = from instanceof FolderStore ? from.subfolders() : [];
  if (folder !== undefined)
    throw new Error(
      `${from.location}/${folder} is a folder, which cannot be copied; move its files up first`,
    );
  if (total === 0 && !MAY_BE_EMPTY.includes(line.get('') ?? ''))
    throw new Error(`${from.location} holds nothing`);
  const conflicts = new Set<string>();
  let done = 0;
  const write = async (entries: readonly Entry[]): Promise<void> => {
    const values = new Map(entries);
    await to.update([...values.keys()], (current, key) => {
      if (current === undefined || overwrites) return values.get(key);
      if (current !== values.get(key)) conflicts.add(key);
      return current;
    });
    remark(line, `${(done += values.size)} of ${total}`);
  };
  // In large steps, since a text file is written whole each time.
  const pending: Entry[] = [];
  for await (const page of entriesOf(from))
    if (pending.push(...page) >= 5000) await write(pending.splice(0));
  if (pending.length > 0) await write(pending);
  for (const key of conflicts)
    tell(`${key} has another value there already, which stays; -force would replace it`);
  return conflicts.size === 0;
}

export default command({
  usage: '[-from URI] -to URI ITEM_TYPE',
  description:
    'Copies an item type from one store to another, and removes nothing. It can be run again.',
  flags: {
    '-from': {
      value: 'URI',
      meaning: 'The source. By default it is where the configuration keeps the item type.',
    },
    '-to': {
      value: 'URI',
      meaning: 'The destination. PostgreSQL also takes its password from $PGPASSWORD.',
    },
    '-force': { meaning: 'Replace values that the destination has already.' },
  },
  examples: ['dacs copy -to postgres://dacs@db.example.com/dacs passwds'],
  run(line) {
    const [[itemType], to] = [line.operands(1), line.get('-to')];
    if (itemType === undefined || !isName(itemType) || to === undefined)
      throw new UsageError('give -to and an item type');
    return withStore(line, line.get('-from'), itemType, (from) =>
      withStoreAt(to, itemType, (store) => copy(line, from, store, line.has('-force'))),
    );
  },
});
