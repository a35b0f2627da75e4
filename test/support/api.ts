import type { Options } from './http.js';

/** Calls the API of a running server, such as `call('PATCH', '/users/ada', { enabled: false })`. */
export function apiOf(site, defaults: Options = {}, base = '') {
  return async (method: string, path: string, body?: unknown, options: Options = {}) => {
    const text = typeof body === 'string' || Buffer.isBuffer(body) ? body : JSON.stringify(body);
    const length = text === undefined ? {} : { 'content-length': Buffer.byteLength(text) };
    const { status, headers, ...reply } = await site
      .get(`${base}/api/v1${path}`, {
        method,
        body: text,
        ...defaults,
        ...options,
        headers: {
          'content-type': 'application/json',
          ...length,
          ...defaults.headers,
          ...options.headers,
        },
      })
      .then(({ status, headers, text }) => ({ status, headers, text }));
    return { status, headers, body: reply.text ? JSON.parse(reply.text) : undefined };
  };
}
