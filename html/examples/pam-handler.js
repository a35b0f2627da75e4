// A page of your own for PAM's questions. Run it as
//   node pam-handler.js https://auth.example.com PORT
// behind your proxy, on a host in FEDERATION_DOMAIN, and name its URL in PAM_HANDLER_URL.
import { createServer } from 'node:http';
import process from 'node:process';

const [server, port] = process.argv.slice(2);
const escape = (text) => text.replace(/[&<>"']/g, (char) => `&#${char.charCodeAt(0)};`);

function form(args) {
  const parts = [];
  for (let n = 1; args.has(`TYPE${n}`); n++) {
    const [type, label, name] = ['TYPE', 'LABEL', 'NAME'].map((kind) =>
      escape(args.get(kind + n) ?? ''),
    );
    parts.push(
      name
        ? `<label>${label} <input name="${name}" type="${type === 'password' ? type : 'text'}"></label>`
        : `<p>${label}</p>`,
    );
  }
  for (const [name, value] of args) {
    const isOurs = /^((TYPE|LABEL|NAME)\d+|service|CSS_PATH|auth_prompt_var_prefix)$/.test(name);
    if (!isOurs)
      parts.push(`<input type="hidden" name="${escape(name)}" value="${escape(value)}">`);
  }
  return `<!doctype html><title>Sign in</title><form method="post" action="${escape(args.get('service'))}">${parts.join('')}<button>Send</button></form>`;
}

createServer((request, response) => {
  const args = new URLSearchParams(request.url.split('?')[1]);
  // Anyone can make a link to this page, so the answers must go to our server and no other.
  if (URL.parse(args.get('service'))?.origin !== server) response.writeHead(400).end();
  else
    response
      .writeHead(200, { 'content-type': 'text/html; charset=utf-8', 'cache-control': 'no-store' })
      .end(form(args));
}).listen(Number(port), '127.0.0.1');
