import { domainToASCII } from 'node:url';
import { Patterns } from './patterns.js';

/** What one `<service>` covers. The host is a name, `*.domain`, or empty for every host. */
export interface Covered {
  readonly host: string;
  readonly pattern: string;
}

/** Gives a `host` attribute the form that a request's host has. */
export function parseHostPattern(text: string): string {
  const written = text.trim();
  if (/^[^/]*[^:]:\d+$/.test(written) && !written.endsWith(']'))
    throw new Error(`host="${text}" has a port; leave it out, since a host covers all its ports`);
  const wildcard = written.startsWith('*.') ? '*.' : '';
  const name = written.slice(wildcard.length).replace(/\.$/, '');
  // domainToASCII() would cut a name short at these, or decode it.
  const host = /[\s/\\?#%]/.test(name) ? '' : domainToASCII(name);
  if (/^[\w-]+(\.[\w-]+)*$/.test(host) || (wildcard === '' && host.startsWith('[')))
    return wildcard + host;
  throw new Error(`host="${text}" is neither a name such as pay.example.com nor *.example.com`);
}

/** Finds values by host and URL pattern. A closer host beats a closer path. */
export class HostPatterns<T> {
  private readonly byHost = new Map<string, Patterns<T>>();

  /** Returns the value that has this host and pattern already, and keeps it. */
  add({ host, pattern }: Covered, value: T): T | undefined {
    const patterns = this.byHost.get(host) ?? new Patterns<T>();
    this.byHost.set(host, patterns);
    return patterns.add(pattern, value);
  }

  /** The patterns of the host itself, of each domain above it, and of every host. */
  forHost(host: string): Patterns<T>[] {
    const general = this.byHost.get('');
    if (general && this.byHost.size === 1) return [general];
    const name = host.replace(/(?<!\.)\.+$/, '');
    const names = [name];
    // No name in DNS is longer, so a longer host cannot make this slow.
    for (let dot = name.indexOf('.', name.length - 254); dot >= 0; dot = name.indexOf('.', dot + 1))
      names.push(`*${name.slice(dot)}`);
    return [...names, ''].flatMap((each) => this.byHost.get(each) ?? []);
  }

  /** The best match, then any others that a less exact server would choose. Empty if there is none. */
  match(host: string, path: string): readonly T[] {
    let others: readonly T[] = [];
    for (const patterns of this.forHost(host)) {
      const found = patterns.match(path);
      if (found.length > 0) return others.length > 0 ? [...new Set([...found, ...others])] : found;
      if (others.length === 0) others = patterns.matchLoosely(path);
    }
    return [];
  }
}
