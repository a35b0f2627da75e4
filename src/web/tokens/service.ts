import { toBase32 } from '../../accounts/tokens/settings.js';
import { randomKey, Tokens } from '../../accounts/tokens/tokens.js';
import { alertFor, render, renderRefusal } from '../reply/formats.js';
import { signInFirst } from '../reply/page-route.js';
import type { Page } from '../reply/pages.js';
import type { Refusal } from '../reply/refusal.js';
import type { Reply } from '../reply/reply.js';
import { signedInOrAdministratorKey } from '../request/api-key.js';
import { chosen } from '../request/arguments.js';
import { refuseForgery } from '../request/browser-rules.js';
import { auditChange, requireAdministrator } from '../request/ownership.js';
import type { Visit } from '../request/visit.js';
import { create, current, list, setEnabled } from './administration.js';
import { ROOT } from './answers.js';
import { demoCheck, demoCreate } from './demonstration.js';
import type { OPERATION_NAMES } from './operations.js';
import { demoPage, managePage, pageBehind } from './pages.js';
import type { Operation } from './request.js';
import {
  confirm,
  enrol,
  recoveryCodes,
  remove,
  retryEnrolment,
  setPin,
  sync,
} from './self-service.js';

const OPERATIONS: Record<(typeof OPERATION_NAMES)[number], Operation> = {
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

export async function answer(visit: Visit): Promise<Reply> {
  const operation = chosen(visit, 'OPERATION', OPERATIONS);
  if (operation !== list) refuseForgery(visit);
  await signedInOrAdministratorKey(visit);
  return render(visit, await operation(visit, new Tokens(visit.jurisdiction)));
}

export function refuse(visit: Visit, refusal: Refusal): Promise<Reply> {
  if (refusal.failure.code === 800)
    auditChange(visit, 'token-refused', refusal.message, visit.args.get('USERNAME'));
  const behind = (): Promise<Page> =>
    pageBehind(visit).catch(() => ({ template: 'message', title: 'Your token' }));
  const again = async (): Promise<Page> => ({
    ...(await retryEnrolment(visit, new Tokens(visit.jurisdiction)).catch(behind)),
    alert: alertFor(refusal),
  });
  return renderRefusal(visit, refusal, { root: ROOT, statusInXml: true, page: again });
}

export function administrationPage(visit: Visit): string | Promise<Page> {
  if (visit.people.length === 0) return signInFirst(visit);
  requireAdministrator(visit);
  return managePage(visit);
}

export function demonstrationPage(visit: Visit): Page {
  return { ...demoPage(visit), key: toBase32(randomKey()) };
}

export { PIN_PAGE } from './pages.js';
