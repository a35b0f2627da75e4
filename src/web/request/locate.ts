import type { IncomingMessage } from 'node:http';
import { mayHoldValues, type ServicePaths } from '../../access/service-rules.js';
import type { Jurisdiction } from '../../config/jurisdiction.js';
import { matchesUri, type Target } from '../../config/uri.js';
import { typedName } from '../../names/spelling.js';
import { decodeBytes } from '../../text/decode.js';
import { percentDecode } from '../../text/url-encoding.js';
import { Refusal } from '../reply/refusal.js';
import { directView, header, viewFor, type View } from './view.js';

/** What a request is for. */
export interface Location {
  readonly jurisdiction: Jurisdiction;
  readonly view: View;
  /** The path before the service's name. Links start here, so that they pass the same proxy. */
  readonly base: string;
  /** The rest of the path, as access rules see it. */
  readonly name: string;
  /** The same for the router, in its one spelling. Absent if no route can have it. */
  readonly route?: string;
  /** Set if the forwarding headers are faulty. */
  readonly fault?: Refusal;
}

const affixes = new WeakMap<Jurisdiction, { prefix: string; suffix: string }>();

function affixesOf(jurisdiction: Jurisdiction): { prefix: string; suffix: string } {
  let known = affixes.get(jurisdiction);
  if (!known) {
    const prefix = `/${jurisdiction.variable('dacs_cgi_bin_prefix') ?? ''}`
      .replace(/^\/+/, '/')
      .replace(/\/+$/, '');
    known = { prefix, suffix: jurisdiction.variable('CGI_SUFFIX') ?? '' };
    affixes.set(jurisdiction, known);
  }
  return known;
}

/** The path under which DACS clients expect the services. */
export function servicePath(jurisdiction: Jurisdiction): string {
  return jurisdiction.uri.path + affixesOf(jurisdiction).prefix;
}

export function servicePaths(jurisdiction: Jurisdiction): ServicePaths {
  const { prefix, suffix } = affixesOf(jurisdiction);
  const isBare = prefix === '';
  const long = servicePath(jurisdiction);
  return { prefixes: isBare || long === prefix ? [long] : [long, prefix], suffix, isBare };
}

/** The router would decode an escape, and rules about a service know only its plain name. */
const PLAIN = /^[\w./-]*$/;

/** Rules and the router are given the same decoded values, so that no spelling passes only one. */
function withValues(rest: string): Pick<Location, 'name' | 'route'> {
  const given = rest.split('/');
  const segments = given.map((each) => typedName(decodeBytes(percentDecode(each))));
  const name = segments.map((each) => each.replaceAll('/', '%2F')).join('/');
  if (!PLAIN.test(given.slice(0, 2).join('/')) || /\p{Cc}|\/\//u.test(name)) return { name: rest };
  return { name, route: `/${segments.map(encodeURIComponent).join('/')}` };
}

/** The name of the service at a path that is under the jurisdiction's own. */
export function nameAt(
  jurisdiction: Jurisdiction,
  path: string,
): Pick<Location, 'base' | 'name' | 'route'> {
  const long = servicePath(jurisdiction);
  const base = path.startsWith(`${long}/`) ? long : jurisdiction.uri.path;
  const rest = path.slice(base.length + 1);
  if (mayHoldValues(rest)) return { base, ...withValues(rest) };
  const { suffix } = affixesOf(jurisdiction);
  const name = suffix !== '' && rest.endsWith(suffix) ? rest.slice(0, -suffix.length) : rest;
  return { base, name, route: PLAIN.test(name) ? `/${name}` : undefined };
}

export function jurisdictionAt(
  jurisdictions: readonly Jurisdiction[],
  target: Target,
): Jurisdiction | undefined {
  return jurisdictions.find(({ uri }) => matchesUri(uri, target));
}

/** Whether the proxy's own port belongs to another jurisdiction than the port in Host does. */
function isMisdirected(
  jurisdictions: readonly Jurisdiction[],
  request: IncomingMessage,
  { jurisdiction, view }: Location,
): boolean {
  const port = Number(header(request, 'x-dacs-port'));
  if (!port) return false;
  return (jurisdictionAt(jurisdictions, { ...view, port }) ?? jurisdiction) !== jurisdiction;
}

function find(
  jurisdictions: readonly Jurisdiction[],
  request: IncomingMessage,
  direct: View,
  underOwnPath: boolean,
): Location | undefined {
  for (const jurisdiction of jurisdictions) {
    let view = direct;
    let fault: Refusal | undefined;
    try {
      view = viewFor(request, direct, jurisdiction);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      fault = error;
    }
    const target = underOwnPath ? { ...view, path: jurisdiction.uri.path + view.path } : view;
    if (matchesUri(jurisdiction.uri, target))
      return { jurisdiction, view, fault, ...nameAt(jurisdiction, target.path) };
  }
  return undefined;
}

/** Throws a Refusal if the request has no valid Host. */
export function locate(
  jurisdictions: readonly Jurisdiction[],
  request: IncomingMessage,
): Location | undefined {
  const direct = directView(request);
  const found = find(jurisdictions, request, direct, false);
  if (found && isMisdirected(jurisdictions, request, found)) return undefined;
  if (!direct.path.startsWith('/handlers/')) return found;
  // Stock files name these pages from the root, also for a jurisdiction that lives under a path.
  const wanted = new URLSearchParams(direct.query).get('DACS_JURISDICTION');
  const named = jurisdictions.filter(({ naming }) => naming.jurisdiction === wanted);
  return find(named, request, direct, true) ?? found ?? find(jurisdictions, request, direct, true);
}

/** For a page of the application, which may be anywhere on a host whose services are under a path. */
export function locateApplication(
  jurisdictions: readonly Jurisdiction[],
  request: IncomingMessage,
): Location | undefined {
  const direct = directView(request);
  return find(jurisdictions, request, direct, false) ?? find(jurisdictions, request, direct, true);
}
