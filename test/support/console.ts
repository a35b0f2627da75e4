import { form, type Args } from './http.js';
import { hiddenIn } from './pages.js';
import type { client } from './site.js';

/** The words of a page's alert or notice. */
export const said = ({ text }: { text: string }, kind: 'alert' | 'warning' | 'notice') =>
  new RegExp(`<p class="${kind}"[^>]*>([^<]*)`).exec(text)?.[1];

/** Uses the console as a browser without scripts does. */
export function consoleAs(site: Pick<ReturnType<typeof client>, 'get' | 'origin'>, cookie: string) {
  const open = async (path: string) => Object.assign(await site.get(path, { cookie }), { path });
  type Shown = Awaited<ReturnType<typeof open>>;

  /** Posts the form that has this button, and gives the reply without following it. */
  async function post(page: Shown, button: string, fields: Args = {}): Promise<Shown> {
    const found = page.text
      .match(/<form[^]*?<\/form>/g)
      ?.find((each) => each.includes(`>${button}</button>`) || each.includes(`label="${button}`));
    if (!found)
      throw new Error(`there is no button "${button}" at ${page.path}: ${said(page, 'alert')}`);
    const path = /action="([^"]*)"/.exec(found)![1].replaceAll('&amp;', '&');
    const [, name, value] = /<button[^>]* name="(\w+)" value="(\w*)"/.exec(found) ?? [];
    const body = form({ ...hiddenIn(found), ...(name && { [name]: value }), ...fields });
    const headers = { origin: site.origin, referer: site.origin + page.path };
    return Object.assign(await site.get(path, { cookie, body, headers }), { path });
  }

  /** Presses a button, and gives the page that the browser ends on. */
  async function press(page: Shown, button: string, fields?: Args) {
    const reply = await post(page, button, fields);
    return reply.status === 303 ? open(reply.location) : reply;
  }

  const user = (USERNAME: string) => open(`/admin/user?${form({ USERNAME })}`);
  return { open, user, post, press };
}

/** Uploads a sheet of users, and gives the page of its import. */
export async function uploadSheet(
  site: Parameters<typeof consoleAs>[0],
  cookie: string,
  text: string,
) {
  const body = `--b\r\nContent-Disposition: form-data; name="FILE"; filename="people.csv"\r\n\r\n${text}\r\n--b--\r\n`;
  const headers = { 'content-type': 'multipart/form-data; boundary=b' };
  const { location } = await site.get('/admin/import', { cookie, body, headers });
  return consoleAs(site, cookie).open(location);
}
