import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import type { Jurisdiction } from '../config/jurisdiction.js';
import type { Problems } from '../config/problems.js';
import { FolderStore } from '../store/file-store.js';
import { recently } from '../store/recent.js';
import { WatchedFile } from '../store/watched-file.js';
import { Patterns } from './patterns.js';
import { parseRuleFile, type Doubt, type RuleFile } from './rule-file.js';

const FILE_NAME = /^acl-.+\.(\d+)$/;
const BACKUP = /(~|\.(bak|old|orig|swp|dpkg-\w+))$/;

export interface RuleSet {
  readonly patterns: Patterns<RuleFile>;
  /** A file that may have been meant to cover anything. While there is one, all is denied. */
  readonly unreadable: RuleFile | undefined;
  readonly files: readonly RuleFile[];
  readonly warnings: readonly Doubt[];
}

function inOrder(names: readonly string[]): string[] {
  const number = (name: string): number => Number(FILE_NAME.exec(name)?.[1] ?? 0);
  return names
    .filter((name) => /^acl-/i.test(name) && !BACKUP.test(name))
    .sort((a, b) => number(a) - number(b) || (a < b ? -1 : 1));
}

// Passing it over would drop whatever it protects.
function misnamed(file: string): RuleFile {
  return {
    file,
    patterns: undefined,
    rules: [],
    errors: [`${file}:1: a rule file is named acl-NAME.NUMBER; rename it, or move it away`],
  };
}

/** Keeps each file parsed until it changes. */
class Loader {
  private watched = new Map<string, WatchedFile<RuleFile>>();
  private stored = new Map<string, { text: string; parsed: RuleFile }>();
  private last: RuleSet | undefined;

  constructor(private readonly jurisdiction: Jurisdiction) {}

  private fromFolder(folder: string, seen: Map<string, WatchedFile<RuleFile>>): RuleFile[] {
    if (!statSync(folder, { throwIfNoEntry: false })) return [];
    const entries = readdirSync(folder, { withFileTypes: true });
    const folders = new Set(entries.filter((entry) => entry.isDirectory()).map(({ name }) => name));
    return inOrder(entries.map(({ name }) => name)).flatMap((name) => {
      const path = `${folder}/${name}`;
      if (!FILE_NAME.test(name)) return misnamed(path);
      if (folders.has(name)) return this.fromFolder(path, seen);
      const file =
        this.watched.get(path) ??
        new WatchedFile(path, (text) => parseRuleFile(text, path, this.jurisdiction));
      seen.set(path, file);
      return file.read() ?? misnamed(path);
    });
  }

  private async files(): Promise<RuleFile[]> {
    const store = this.jurisdiction.store('acls');
    if (store instanceof FolderStore) {
      const seen = new Map<string, WatchedFile<RuleFile>>();
      const files = this.fromFolder(store.location, seen);
      this.watched = seen;
      return files;
    }
    const read = async (key: string): Promise<[string, { text: string; parsed: RuleFile }]> => {
      const [text = '', known, name] = [
        await store.get(key),
        this.stored.get(key),
        join(store.location, key),
      ];
      return [
        key,
        known?.text === text
          ? known
          : {
              text,
              parsed: FILE_NAME.test(key)
                ? parseRuleFile(text, name, this.jurisdiction)
                : misnamed(name),
            },
      ];
    };
    this.stored = new Map(await Promise.all(inOrder(await store.keys()).map(read)));
    return [...this.stored.values()].map(({ parsed }) => parsed);
  }

  async load(): Promise<RuleSet> {
    const files = await this.files();
    const { last } = this;
    if (
      last?.files.length === files.length &&
      files.every((file, index) => file === last.files[index])
    )
      return last;
    const patterns = new Patterns<RuleFile>();
    const warnings = files.flatMap(({ doubts = [] }) => doubts);
    for (const file of files) {
      for (const pattern of file.patterns ?? []) {
        const earlier = patterns.add(pattern, file);
        if (earlier && earlier !== file)
          warnings.push([
            { file: file.file, line: 1 },
            `${pattern} has no effect here, because ${earlier.file} has it first`,
          ]);
      }
    }
    return (this.last = {
      patterns,
      files,
      warnings,
      unreadable: files.find((file) => !file.patterns),
    });
  }
}

const loaders = new WeakMap<Jurisdiction, Loader>();

export function rulesOf(jurisdiction: Jurisdiction): Promise<RuleSet> {
  const loader = loaders.get(jurisdiction) ?? new Loader(jurisdiction);
  loaders.set(jurisdiction, loader);
  return loader.load();
}

export const recentRules = recently(rulesOf);

/** Rejects with every error in the rule files. */
export async function checkRules(jurisdiction: Jurisdiction, problems: Problems): Promise<void> {
  const { files, warnings } = await rulesOf(jurisdiction);
  for (const [place, message] of warnings) problems.warn(place, message);
  const store = jurisdiction.store('acls');
  const names = [
    ...(await store.keys()),
    ...(store instanceof FolderStore ? store.subfolders() : []),
  ];
  for (const name of names.filter(
    (each) => !/^(acl-|revocations)/i.test(each) && !BACKUP.test(each),
  ))
    problems.warn(
      { file: join(store.location, name), line: 0 },
      'it is not read, since rules are named acl-NAME.NUMBER',
    );
  const errors = files.flatMap((file) => file.errors);
  if (errors.length > 0) throw new Error(errors.join('\n'));
}
