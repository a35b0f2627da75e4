import type { Args } from './http.js';
import type { ScriptedBrowser, scriptedClient } from './provider.js';

type Client = ReturnType<typeof scriptedClient>;

export const poll = (client: Client, device_code: string, headers = {}) =>
  client.post(
    '/token',
    { grant_type: 'urn:ietf:params:oauth:grant-type:device_code', device_code },
    headers,
  );

/** A device that has asked for its codes. */
export async function startDevice(client: Client, args: Args = {}) {
  const { body, text } = await client.post('/device_authorization', {
    scope: 'openid profile',
    ...args,
  });
  if (!body?.device_code) throw new Error(`there is no device code in: ${text}`);
  /** Types the code, and gives the page that follows. */
  const enter = async (browser: ScriptedBrowser, user_code = body.user_code, options = {}) =>
    browser.submit(await browser.open(body.verification_uri), { user_code }, options);
  return {
    ...body,
    enter,
    allow: async (browser: ScriptedBrowser) =>
      browser.submit(await enter(browser), { ANSWER: 'allow' }),
    poll: () => poll(client, body.device_code),
    error: async () => (await poll(client, body.device_code)).body.error,
  };
}
