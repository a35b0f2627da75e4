import { toBase32 } from '../../accounts/tokens/settings.js';
import { randomKey, Tokens } from '../../accounts/tokens/tokens.js';
import { alertFor, render, renderRefusal } from '../reply/formats.js';
import type { Page } from '../reply/pages.js';
import { chosen } from '../request/arguments.js';
import { refuseForgery } from '../request/browser-rules.js';
import { auditChange, requireAdministrator } from '../request/ownership.js';
import { signedIn } from '../request/visit.js';
import type { Service } from '../service.js';
import { page, signInFirst } from '../sign-in/pages.js';
import { create, current, list, setEnabled } from './administration.js';
import { ROOT } from './answers.js';
import { demoCheck, demoCreate } from './demonstration.js';
import { demoPage, managePage, pageBehind, PIN_PAGE } from './pages.js';
import {
  confirm,
  enrol,
  recoveryCodes,
  remove,
  retryEnrolment,
  setPin,
  sync,
} from './self-service.js';

const OPERATIONS = {
  CURRENT: current,
  SET_PIN: setPin,
  SYNC: sync,
  CREATE: create,
  DELETE: remove,
  ENABLE: setEnabled(true),
  DISABLE: setEnabled(false),
  LIST: list,
  ENROL: enrol,
  CONFIRM: confirm,
  RECOVERY_CODES: recoveryCodes,
  DEMO_CREATE: demoCreate,
  DEMO_SYNC: demoCheck('SYNC', 'The demonstration token is synchronised'),
  DEMO_VALIDATE: demoCheck('PASSWORD', 'The code is valid'),
};

export const token: Service = {
  root: ROOT,
  async answer(visit) {
    const operation = chosen(visit, 'OPERATION', OPERATIONS);
    if (operation !== list) refuseForgery(visit);
    await signedIn(visit);
    return render(visit, await operation(visit, new Tokens(visit.jurisdiction)));
  },

  refuse(visit, refusal) {
    if (refusal.failure.code === 800)
      auditChange(visit, 'token-refused', refusal.message, visit.args.get('USERNAME'));
    const behind = (): Promise<Page> =>
      pageBehind(visit).catch(() => ({ template: 'message', title: 'Your token' }));
    const again = async (): Promise<Page> => ({
      ...(await retryEnrolment(visit, new Tokens(visit.jurisdiction)).catch(behind)),
      alert: alertFor(refusal),
    });
    return renderRefusal(visit, refusal, { root: ROOT, statusInXml: true, page: again });
  },
};

export const tokenAdministration = page((visit) => {
  if (visit.people.length === 0) return signInFirst(visit);
  requireAdministrator(visit);
  return managePage(visit);
});

export const tokenDemo = page((visit) => ({ ...demoPage(visit), key: toBase32(randomKey()) }));

export const pinForm = page(() => PIN_PAGE);
