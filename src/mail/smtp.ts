import { connect, type Socket } from 'node:net';
import type { Jurisdiction } from '../config/jurisdiction.js';
import { trustedContext } from '../config/trust.js';
import { lazily } from '../text/lazily.js';
import type { Message } from './message.js';

export const CONNECTIONS = 3;
const CONNECT_MS = 10_000;
const SILENCE_MS = 30_000;

const nodemailer = lazily(() => import('nodemailer'));

/** Pooled connections to a jurisdiction's mail server. */
export interface Smtp {
  send(to: string, message: Message): Promise<unknown>;
  /** Cuts every connection, even one that waits for an answer. */
  close(): void;
}

/** We open the sockets, since nodemailer has no way to cut one that is in use. */
function open(host: string, port: number, done: (error: Error | null) => void): Socket {
  const socket = connect({ host, port, noDelay: true });
  const timer = setTimeout(() => {
    socket.destroy(
      Object.assign(new Error(`${host}:${port} does not answer`), { code: 'ETIMEDOUT' }),
    );
  }, CONNECT_MS).unref();
  return socket.once('error', done).once('connect', () => {
    clearTimeout(timer);
    socket.off('error', done).on('error', () => undefined);
    done(null);
  });
}

export async function openSmtp(jurisdiction: Jurisdiction): Promise<Smtp> {
  const [server, from] = [jurisdiction.setting('SMTP_URL'), jurisdiction.setting('MAIL_FROM')];
  if (!server || !from) throw new Error('SMTP_URL is no longer set');
  const { host, port, tls, auth } = server;
  const sockets = new Set<Socket>();
  const transport = (await nodemailer()).createTransport({
    pool: true,
    maxConnections: CONNECTIONS,
    maxRequeues: 1,
    host,
    port,
    auth,
    secure: tls === 'implicit',
    requireTLS: tls === 'required',
    ignoreTLS: tls === 'never',
    tls: { rejectUnauthorized: true, secureContext: trustedContext(jurisdiction) },
    connectionTimeout: CONNECT_MS,
    greetingTimeout: CONNECT_MS,
    socketTimeout: SILENCE_MS,
    disableFileAccess: true,
    disableUrlAccess: true,
    getSocket(
      _options: unknown,
      callback: (error: Error | null, given: false | { connection: Socket }) => void,
    ) {
      const connection = open(host, port, (error) => callback(error, !error && { connection }));
      sockets.add(connection.once('close', () => sockets.delete(connection)));
    },
  });
  // The header keeps out-of-office replies away (RFC 3834).
  const headers = { 'Auto-Submitted': 'auto-generated' };
  return {
    send: (address, message) =>
      transport.sendMail({ ...message, from, to: { name: '', address }, headers }),
    close() {
      transport.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}

/** Whose fault a failure is. Only the first two may pass with time. */
export function faultOf(error: unknown): 'server' | 'deferred' | 'permanent' {
  const { code, responseCode = 0 } = error as { code?: string; responseCode?: number };
  if (code === undefined || responseCode >= 500) return 'permanent';
  if (code !== 'EENVELOPE' && code !== 'EMESSAGE') return 'server';
  return responseCode >= 400 ? 'deferred' : 'permanent';
}
