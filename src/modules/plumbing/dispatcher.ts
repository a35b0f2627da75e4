import type { Dispatcher } from 'undici';
import type { Jurisdiction } from '../../config/jurisdiction.js';
import { trustedContext } from '../../config/trust.js';
import { toText } from '../../expr/values.js';

const direct = new WeakMap<Jurisdiction, Dispatcher>();
const proxied = new WeakMap<Jurisdiction, Dispatcher>();

/** From the server's own environment, never a request's. As in curl, lower case wins. */
function variable(jurisdiction: Jurisdiction, name: string): string {
  const env = jurisdiction.variables.given('Env');
  return toText(env.get(name.toLowerCase()) ?? env.get(name) ?? '').trim();
}

function proxyUrl(written: string): string {
  const url = URL.parse(written.includes('://') ? written : `http://${written}`);
  // The value stays out of the message, since it may hold a password.
  if (!url || !/^https?:$/.test(url.protocol))
    throw new Error('HTTPS_PROXY must be a URL such as http://proxy.example.com:3128');
  return url.href;
}

/** The pool of connections for a module's request, through HTTPS_PROXY where that applies. */
export async function dispatcherFor(
  jurisdiction: Jurisdiction,
  url: URL,
  isInternal: boolean,
): Promise<Dispatcher> {
  const { Agent, EnvHttpProxyAgent } = await import('undici');
  // A proxy could read the passwords in plain HTTP, and forge the answer.
  const proxy =
    isInternal || url.protocol !== 'https:' ? '' : variable(jurisdiction, 'HTTPS_PROXY');
  const pools = proxy ? proxied : direct;
  const known = pools.get(jurisdiction);
  if (known) return known;
  const connect = { secureContext: trustedContext(jurisdiction), rejectUnauthorized: true };
  const dispatcher = proxy
    ? new EnvHttpProxyAgent({
        httpProxy: '',
        httpsProxy: proxyUrl(proxy),
        noProxy: variable(jurisdiction, 'NO_PROXY'),
        connect,
        proxyTls: connect,
      })
    : new Agent({ connect });
  pools.set(jurisdiction, dispatcher);
  return dispatcher;
}
