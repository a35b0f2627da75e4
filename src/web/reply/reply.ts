import type { CookieSerializeOptions } from '@fastify/cookie';

/** A cookie to set or, with an empty value and an expiry, to remove. */
export interface ReplyCookie {
  readonly name: string;
  readonly value: string;
  readonly options: CookieSerializeOptions;
}

/** An HTTP response, as plain data. */
export interface Reply {
  readonly status: number;
  readonly headers: Readonly<Record<string, string>>;
  readonly body: string;
  readonly cookies?: readonly ReplyCookie[];
}

export const POLICY =
  "default-src 'none'; style-src 'self'; img-src 'self' data:; base-uri 'none'; frame-ancestors 'none'";

export function reply(status: number, type: string, body: string): Reply {
  return {
    status,
    headers: {
      'content-type': `${type}; charset=utf-8`,
      'cache-control': 'no-store',
      'x-content-type-options': 'nosniff',
    },
    body,
  };
}

export function withHeaders(base: Reply, headers: Reply['headers']): Reply {
  return { ...base, headers: { ...base.headers, ...headers } };
}

export function withCookies(base: Reply, cookies: readonly ReplyCookie[]): Reply {
  const { status, headers, body, cookies: own = [] } = base;
  return { status, headers, body, cookies: [...cookies, ...own] };
}

export function textReply(status: number, text: string): Reply {
  return reply(status, 'text/plain', text === '' ? '' : `${text}\n`);
}

/** The policy has no form-action, because Chromium applies that to the redirect after a form. */
export function htmlReply(status: number, html: string, policy = POLICY): Reply {
  // With no-referrer a browser would send "Origin: null" from our own forms.
  return withHeaders(reply(status, 'text/html', html), {
    'content-security-policy': policy,
    'referrer-policy': 'same-origin',
  });
}

export function redirect(location: string): Reply {
  return withHeaders(textReply(302, ''), { location });
}
