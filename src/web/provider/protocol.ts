import { federationKeys } from '../../credentials/keys.js';
import type { Feature } from './feature.js';

const OFF = { enabled: false };

/** The endpoints and algorithms that are offered, and the library's defaults that are not. */
export const protocol: Feature = {
  async configure({ jurisdiction }) {
    const { keys } = await federationKeys(jurisdiction);
    return {
      routes: { authorization: '/authorize', userinfo: '/userinfo' },
      responseTypes: ['code'],
      enabledJWA: { idTokenSigningAlgValues: ['RS256'] },
      cookies: {
        keys: keys.map((key) => key.for('provider cookie').mac.export()),
        names: { session: 'oidc_session', interaction: 'oidc_step', resume: 'oidc_resume' },
      },
      features: {
        devInteractions: OFF,
        dPoP: OFF,
        pushedAuthorizationRequests: OFF,
        resourceIndicators: OFF,
        rpInitiatedLogout: OFF,
      },
    };
  },
};
