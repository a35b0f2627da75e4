import type { RouteOptions } from 'fastify';
import { apiKeysOf, createApiKey, deleteApiKeys } from '../../accounts/api-keys/api-keys.js';
import type { ApiKey } from '../../accounts/api-keys/records.js';
import { alertFor, commonStatus, render, renderRefusal, type Answer } from '../reply/formats.js';
import { sentence, type Page } from '../reply/pages.js';
import type { Refusal } from '../reply/refusal.js';
import type { Reply } from '../reply/reply.js';
import { element, many, withStatus } from '../reply/schema.js';
import { chosen, required } from '../request/arguments.js';
import { refuseForgery } from '../request/browser-rules.js';
import { auditChange, owned } from '../request/ownership.js';
import { oneOf, serviceSchema } from '../request/schema.js';
import { answering, GET_OR_POST } from '../request/service.js';
import { signedIn, type Visit } from '../request/visit.js';
import { accountPage } from './page.js';

const ROOT = 'dacs_apikey';

type Operation = (visit: Visit, username: string) => Promise<Answer>;

function fieldsOf({ id, name, created, expires }: ApiKey): Record<string, string> {
  const iso = (time: number): string => new Date(time).toISOString();
  return {
    id,
    name,
    created: iso(created),
    ...(expires !== undefined && { expires: iso(expires) }),
  };
}

const list: Operation = async (visit, username) => {
  const held = await apiKeysOf((await owned(visit, username)).account);
  return {
    root: ROOT,
    content: { ...commonStatus('ok'), api_key: held.map(fieldsOf) },
    text: held.map(({ id, name }) => `${id} ${name}`).join('\n'),
    page: () => accountPage(visit),
  };
};

const create: Operation = async (visit, username) => {
  const { account } = await owned(visit, username, 'make an API key');
  const wanted = { name: required(visit, 'NAME'), days: visit.args.get('DAYS') };
  const { key, record } = await createApiKey(account, wanted);
  auditChange(visit, 'api-key', `the API key ${record.id} is made`, account.username);
  return {
    root: ROOT,
    content: { ...commonStatus('ok'), api_key: [{ ...fieldsOf(record), key }] },
    text: key,
    page: () => ({ template: 'api-key', title: 'Your new API key', name: record.name, key }),
  };
};

// It needs no recent sign-in, so that a key that has leaked can be ended at once.
const remove: Operation = async (visit, username) => {
  const { account } = await owned(visit, username);
  const id = required(visit, 'ID');
  await deleteApiKeys(account, (each) => each.id === id);
  auditChange(visit, 'api-key', `the API key ${id} is deleted`, account.username);
  const text = 'the API key is deleted';
  return {
    root: ROOT,
    content: commonStatus(text),
    text,
    page: async () => ({ ...(await accountPage(visit)), notice: sentence(text) }),
  };
};

const OPERATIONS = { LIST: list, CREATE: create, DELETE: remove };

async function answer(visit: Visit): Promise<Reply> {
  const operation = chosen(visit, 'OPERATION', OPERATIONS);
  if (operation !== list) refuseForgery(visit);
  await signedIn(visit);
  return render(visit, await operation(visit, required(visit, 'USERNAME')));
}

function refuse(visit: Visit, refusal: Refusal): Promise<Reply> {
  if (refusal.failure.code === 800)
    auditChange(visit, 'api-key-refused', refusal.message, visit.args.get('USERNAME'));
  const page = async (): Promise<Page> => ({
    ...(await accountPage(visit)),
    alert: alertFor(refusal),
  });
  return renderRefusal(visit, refusal, { root: ROOT, ...(visit.people.length > 0 && { page }) });
}

export const apiKeyRoute: RouteOptions = {
  method: GET_OR_POST,
  url: '/dacs_apikey',
  schema: serviceSchema({
    summary: "Manage the signed-in user's API keys",
    args: {
      OPERATION: oneOf(Object.keys(OPERATIONS)),
      USERNAME: 'The account.',
      NAME: 'For CREATE: what to call the key.',
      DAYS: 'For CREATE: how many days it lasts.',
      ID: 'For DELETE: the id of the key.',
    },
    root: ROOT,
    content: withStatus({ api_key: many(element('id name created expires? key?')) }),
  }),
  config: { dacs: { root: ROOT, refuse } },
  handler: answering(answer),
};
