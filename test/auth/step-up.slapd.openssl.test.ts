import { expect, test } from 'vitest';
import { askAbout, PROXIED, ruleWith, verdict } from '../support/access.js';
import { appCode, linkOn, postForm, secondFactor } from '../support/second-factors.js';
import { LDAP_PASSWORD, READER_PASSWORD, startSlapd } from '../support/servers/slapd.js';
import { example, startSite } from '../support/site.js';

test("a directory's user enrols in a step-up, keeps her groups, and has one token by any name", async () => {
  const slapd = await startSlapd();
  const site = await startSite(
    example(
      'ldap',
      ['ldaps://ldap.example.com', slapd.url],
      ['</Auth>', `</Auth>\n${secondFactor('token', 'on_demand enrol')}${PROXIED}`],
    ),
    {
      files: {
        'ldap-password': READER_PASSWORD,
        'acls/acl-pay.0': ruleWith('second_factor="yes"', '', '/*', 'user("%:staff")'),
      },
    },
  );
  const cookie = await site.cookieFor('ada', { PASSWORD: LDAP_PASSWORD });
  const offer = await site.get('/login?SECOND_FACTOR=1', { cookie });
  expect(await verdict(site, '/', cookie)).toBe('906');
  const AUTH_PROMPT_VAR1 = appCode(linkOn(offer)!, Date.now());
  const done = await postForm(site, offer, { AUTH_PROMPT_VAR1 }, { cookie });
  expect((await askAbout(site, '/', done.cookie)).headers).toMatchObject({
    'dacs-roles': 'Domain_Guests,staff',
    'remote-user': 'ada',
  });

  const args = { USERNAME: 'ADA@example.com', PASSWORD: LDAP_PASSWORD, SECOND_FACTOR: '1' };
  const { prompts } = (await site.post('dacs_authenticate', args)).json;
  expect(prompts.prompt.map(({ label }) => label)).toEqual(['One-time code']);
});
