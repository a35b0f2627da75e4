export function rule(pattern: string, ...rules: string[]) {
  const whole = rules.map((each) =>
    each.startsWith('<rule')
      ? each
      : `<rule order="allow,deny">${each.startsWith('<') ? each : `<allow>${each}</allow>`}</rule>`,
  );
  return `<acl_rule status="enabled">\n<services><service url_pattern="${pattern}"/></services>\n${whole.join('\n')}\n</acl_rule>\n`;
}

/** A rule file with more attributes on its root and on its `<service>`. */
export function ruleWith(root: string, service: string, ...rest: Parameters<typeof rule>) {
  return rule(...rest)
    .replace('<acl_rule ', `<acl_rule ${root} `)
    .replace('<service ', `<service ${service} `);
}

export const PROXIED = 'TRUSTED_PROXY "127.0.0.1"\n';

/** Asks as nginx would. */
export function askAbout(site, url: string, cookie = '', headers = {}) {
  const original = {
    'x-original-url': url.startsWith('/') ? `http://app.example.com${url}` : url,
    'x-original-method': 'GET',
  };
  return site.get('/dacs_acs/auth-request', { cookie, headers: { ...original, ...headers } });
}

/** Whom the request is granted to, or the code of its denial. */
export async function verdict(...question: Parameters<typeof askAbout>) {
  const { status, headers } = await askAbout(...question);
  return status === 200 ? headers['remote-user'] || 'anonymous' : headers['dacs-error-code'];
}
