import { expect, test } from 'vitest';
import { identityOf } from '../../src/modules/oidc/claims.js';
import { ANYONE, load, makeHome } from '../support/site.js';

const [jurisdiction] = load(makeHome(ANYONE)).jurisdictions;
const call: any = { jurisdiction, scope: jurisdiction.variables.scope() };
const email = 'ada@example.com';

test.each([
  [[{ name: 'Ada', email }], { name: 'Ada', email }],
  [[{ given_name: 'Ada', family_name: 'King' }], { name: 'Ada King' }],
  [[{ name: 'Old' }, { name: 'Ada', email, email_verified: true }], { name: 'Ada', email }],
  [[{ name: 'Ada', email, email_verified: false }], { name: 'Ada' }],
  [[{ email, email_verified: 'false' }], undefined],
  [[{ email, xms_edov: false }], undefined],
  [[{ email, email_verified: false }, { email }], undefined],
  [[{ name: ['Ada'], email: { email } }], undefined],
])('the claims %j give the profile %j', async (sources, profile) => {
  const result: any = await identityOf(call, {} as any, 'u1', sources);
  expect([result.kind, result.profile]).toEqual(['ok', profile]);
});
