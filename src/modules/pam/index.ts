import { BusyError } from '../../accounts/hashes/queue.js';
import { port as portType } from '../../config/port.js';
import { host as hostType, matching, path, seconds, text } from '../../config/types.js';
import { federationKeys, readKeys } from '../../credentials/keys.js';
import type { Store } from '../../store/store.js';
import { talkingTo, withDeadline } from '../plumbing/deadline.js';
import { authModule, rejected, type AuthCall } from '../plumbing/module.js';
import { loadLibrary, warningsOf } from '../plumbing/system.js';
import { valueIn } from '../plumbing/wire.js';
import { ask } from './channel.js';
import { Daemon, type PamReply, type PamRequest } from './daemon.js';

export const USUAL_POLICY = 'dacs';
export const policyName = matching('name', /^\w[\w.-]*$/, 'the name of a PAM policy');
export const CONFDIR = {
  type: path,
  meaning: 'The folder of PAM policies, instead of /etc/pam.d.',
} as const;

const ownPorts = new WeakMap<Store, Promise<number>>();

/** On loopback, so that the other processes of this machine reach its conversations too. */
function ownDaemon({ jurisdiction, log }: AuthCall): Promise<number> {
  // By the store of the keys, which outlasts a reload.
  const keys = jurisdiction.store('federation_keys');
  let port = ownPorts.get(keys);
  if (!port) {
    const daemon = new Daemon(
      () => readKeys(keys),
      ({ service = USUAL_POLICY, confdir }) => ({ service, confdir }),
      (message) => log.write('warn', message),
    );
    daemon.server.unref();
    port = daemon.listen('127.0.0.1', 0);
    ownPorts.set(keys, port);
  }
  return port;
}

export const pam = authModule({
  name: 'local_pam_authenticate',
  shortName: 'pam',
  summary:
    "Passes PAM's questions to the user, and then makes PAM's account check. The identity is PAM's user at the end, as the name service spells it.",
  repeatsName: true,
  styles: ['prompted'],
  fields: { prompted: { USERNAME: 'Username' } },
  options: {
    PAM_SERVICE: {
      type: policyName,
      meaning: `The policy; \`${USUAL_POLICY}\` by default. pamd serves only its own.`,
    },
    PAM_CONFDIR: CONFDIR,
    PAM_HANDLER_URL: {
      type: text,
      meaning: 'A page of your own that asks the questions. A path starts at the `dacs_url`.',
    },
    PAM_ANSWER_SECS: {
      type: seconds(0.05, 60),
      default: '60',
      meaning: 'How long the user has for each answer.',
    },
    PAMD_HOST: { type: hostType, meaning: 'Overrides the directive.' },
    PAMD_PORT: { type: portType, meaning: 'Overrides the directive.' },
  },
  check({ PAMD_HOST, PAM_CONFDIR }, jurisdiction) {
    if ((PAMD_HOST ?? jurisdiction.setting('PAMD_HOST')) === undefined)
      return warningsOf(() => loadLibrary('libpam.so.0', 'libpam0g'));
    if (PAM_CONFDIR !== undefined)
      throw new Error('PAM_CONFDIR: with pamd, give the folder to pamd -confdir');
    return [];
  },
  async authenticate(call, options) {
    const { jurisdiction, username, password, answers, timeoutSecs } = call;
    const times = { stepSecs: timeoutSecs, answerSecs: options.PAM_ANSWER_SECS };
    const transid = valueIn(answers, 'AUTH_TRANSID');
    const [, heldAt, heldPort, id] = /^(.+):(\d+):([\da-f]+)$/.exec(transid ?? '') ?? [];
    if (transid !== undefined && id === undefined) return rejected('AUTH_TRANSID is malformed');
    const remote = options.PAMD_HOST ?? jurisdiction.setting('PAMD_HOST');
    const host = heldAt ?? remote ?? '127.0.0.1';
    const port = Number(
      heldPort ??
        (remote === undefined
          ? await ownDaemon(call)
          : (options.PAMD_PORT ?? jurisdiction.setting('PAMD_PORT'))),
    );
    const request: PamRequest =
      id === undefined
        ? {
            ...times,
            service: options.PAM_SERVICE,
            confdir: options.PAM_CONFDIR,
            username,
            password: call.isSecondFactor ? '' : password,
            address: call.address,
          }
        : { ...times, id, answers };
    const keys = await federationKeys(jurisdiction);
    const reply = (await talkingTo(
      `PAM at ${host}:${port}`,
      withDeadline(timeoutSecs, (signal) => ask(host, port, keys, request, signal)),
    )) as PamReply;
    if (reply.kind === 'busy') throw new BusyError(reply.reason);
    return reply.kind === 'prompt'
      ? { ...reply, transid: `${host}:${port}:${reply.transid}` }
      : reply;
  },
});
