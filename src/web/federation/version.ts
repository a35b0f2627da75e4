import { versionFields, versionLine } from '../../config/version.js';
import { render } from '../reply/formats.js';
import { READ_ONLY, type Service } from '../service.js';

export const version: Service = {
  root: 'dacs_version',
  methods: READ_ONLY,
  answer: (visit) =>
    render(visit, {
      root: 'dacs_version',
      content: versionFields(),
      text: versionLine(),
      page: () => ({ template: 'message', title: 'Version', text: versionLine() }),
    }),
};
