import { createRequire } from 'node:module';
import { parentPort } from 'node:worker_threads';
import { shaCrypt } from './sha-crypt.js';

export interface CryptJob {
  readonly password: string;
  readonly existing: string;
}

const require = createRequire(import.meta.url);
const md5Crypt = require('apache-md5') as (binary: string, setting: string) => string;
const desCrypt = require('unix-crypt-td-js') as (bytes: number[], salt: string) => string;

function crypt({ password, existing }: CryptJob): string {
  const bytes = Buffer.from(password);
  if (/^\$[56]\$/.test(existing)) return shaCrypt(bytes, existing);
  if (existing.startsWith('$')) return md5Crypt(bytes.toString('latin1'), existing);
  return desCrypt([...bytes], existing.slice(0, 2));
}

parentPort?.on('message', (job: CryptJob) => parentPort?.postMessage(crypt(job)));
