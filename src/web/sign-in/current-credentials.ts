import { credentialsAnswer, signedInPage } from '../reply/describe-credentials.js';
import { render } from '../reply/formats.js';
import { admitted, sessionOf } from '../request/visit.js';
import { READ_ONLY, type Service } from '../service.js';

export const currentCredentials: Service = {
  root: 'dacs_current_credentials',
  methods: READ_ONLY,
  async answer(visit) {
    const list = admitted(visit, await sessionOf(visit, true));
    return render(visit, credentialsAnswer(visit, list, signedInPage(list)));
  },
};
