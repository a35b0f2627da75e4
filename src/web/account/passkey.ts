import type { RouteOptions } from 'fastify';
import { Passkeys } from '../../accounts/passkeys/passkeys.js';
import { usesAsSecondFactor, usesModule } from '../../auth/methods.js';
import { passkey as passkeyModule } from '../../modules/passkey.js';
import { characterCount } from '../../text/decode.js';
import { lazily } from '../../text/lazily.js';
import { alertFor, commonStatus, render, renderRefusal, type Answer } from '../reply/formats.js';
import { hiddenFields, sentence, type Page } from '../reply/pages.js';
import { invalid, type Refusal } from '../reply/refusal.js';
import type { Reply } from '../reply/reply.js';
import { element, many, withStatus } from '../reply/schema.js';
import { chosen, required } from '../request/arguments.js';
import { refuseForgery } from '../request/browser-rules.js';
import { auditChange, owned, type Owned } from '../request/ownership.js';
import { oneOf, serviceSchema } from '../request/schema.js';
import { answering, GET_OR_POST } from '../request/service.js';
import { originOf } from '../request/view.js';
import { signedIn, type Visit } from '../request/visit.js';
import { accountPage } from './page.js';

const loadEnrolment = lazily(() => import('../../accounts/passkeys/enrolment.js'));

const ROOT = 'dacs_passkey';
const MAX_NAME_LENGTH = 64;

type Operation = (visit: Visit, passkeys: Passkeys, owner: Owned) => Promise<Answer>;

function nameOf({ args }: Visit): string {
  const name = args.get('NAME')?.trim() || 'Passkey';
  if (characterCount(name) > MAX_NAME_LENGTH || /\p{Cc}/u.test(name))
    throw invalid(`NAME must be one line of at most ${MAX_NAME_LENGTH} characters`);
  return name;
}

function done(visit: Visit, { account: { username } }: Owned, text: string): Answer {
  auditChange(visit, 'passkey', text, username);
  return {
    root: ROOT,
    content: commonStatus(text),
    text,
    page: async () => ({ ...(await accountPage(visit)), notice: sentence(text) }),
  };
}

const list: Operation = async (visit, passkeys, { account }) => {
  const held = (await passkeys.find(account))?.passkeys ?? [];
  const passkey = held.map(({ id, name, created }) => ({
    id,
    name,
    created: new Date(created).toISOString(),
  }));
  return {
    root: ROOT,
    content: { ...commonStatus('ok'), passkey },
    text: held.map(({ id, name }) => `${id} ${name}`).join('\n'),
    page: () => accountPage(visit),
  };
};

const begin: Operation = async (visit, passkeys, owner) => {
  if (!usesModule(visit.jurisdiction, passkeyModule))
    throw invalid('no Auth clause here takes passkeys');
  const name = nameOf(visit);
  const { beginEnrolment } = await loadEnrolment();
  const { ticket, options } = await beginEnrolment(
    passkeys,
    owner.account,
    owner.session,
    new URL(originOf(visit.view)),
    !usesAsSecondFactor(visit.jurisdiction, passkeyModule),
  );
  const hidden = hiddenFields([
    ['OPERATION', 'ADD'],
    ['USERNAME', owner.account.username],
    ['NAME', name],
    ['TICKET', ticket],
  ]);
  return {
    root: ROOT,
    content: { ...commonStatus('ok'), challenge: { ticket, options } },
    text: `${ticket}\n${options}`,
    page: () => ({
      template: 'passkey',
      title: 'Add a passkey',
      script: 'passkey.js',
      service: ROOT,
      creates: true,
      field: 'RESPONSE',
      options,
      hidden,
    }),
  };
};

const add: Operation = async (visit, passkeys, owner) => {
  const given = {
    ticket: required(visit, 'TICKET'),
    response: required(visit, 'RESPONSE'),
    name: nameOf(visit),
  };
  const { finishEnrolment } = await loadEnrolment();
  await finishEnrolment(
    passkeys,
    owner.account,
    owner.session,
    new URL(originOf(visit.view)),
    given,
  );
  return done(visit, owner, 'the passkey is added');
};

const rename: Operation = async (visit, passkeys, owner) => {
  await passkeys.rename(owner.account, required(visit, 'ID'), nameOf(visit));
  return done(visit, owner, 'the passkey is renamed');
};

const remove: Operation = async (visit, passkeys, owner) => {
  await passkeys.remove(owner.account, required(visit, 'ID'));
  return done(visit, owner, 'the passkey is removed');
};

const OPERATIONS = { LIST: list, BEGIN: begin, ADD: add, RENAME: rename, DELETE: remove };

async function answer(visit: Visit): Promise<Reply> {
  const operation = chosen(visit, 'OPERATION', OPERATIONS);
  if (operation !== list) refuseForgery(visit);
  await signedIn(visit);
  const change = operation === list ? undefined : 'change your passkeys';
  const owner = await owned(visit, required(visit, 'USERNAME'), change);
  return render(visit, await operation(visit, new Passkeys(visit.jurisdiction), owner));
}

function refuse(visit: Visit, refusal: Refusal): Promise<Reply> {
  if (refusal.failure.code === 800)
    auditChange(visit, 'passkey-refused', refusal.message, visit.args.get('USERNAME'));
  const page = async (): Promise<Page> => ({
    ...(await accountPage(visit)),
    alert: alertFor(refusal),
  });
  return renderRefusal(visit, refusal, { root: ROOT, ...(visit.people.length > 0 && { page }) });
}

export const passkeyRoute: RouteOptions = {
  method: GET_OR_POST,
  url: '/dacs_passkey',
  schema: serviceSchema({
    summary: "Manage the signed-in user's passkeys",
    args: {
      OPERATION: oneOf(Object.keys(OPERATIONS)),
      USERNAME: 'The account.',
      ID: 'The passkey, for RENAME and DELETE.',
      NAME: 'What to call it.',
      TICKET: 'For ADD: from the reply to BEGIN.',
      RESPONSE: 'For ADD: the new credential, as JSON.',
    },
    root: ROOT,
    content: withStatus({
      passkey: many(element('id name created')),
      challenge: element('ticket options'),
    }),
  }),
  config: { dacs: { root: ROOT, refuse } },
  handler: answering(answer),
};
