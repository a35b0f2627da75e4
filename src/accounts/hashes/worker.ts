import { createRequire } from 'node:module';
import { parentPort } from 'node:worker_threads';
import { sameBytes } from '../../text/constant-time.js';
import { shaCrypt } from './sha-crypt.js';

export interface Job {
  readonly password: string;
  readonly hash: string;
}

const require = createRequire(import.meta.url);
const md5Crypt = require('apache-md5') as (binary: string, setting: string) => string;
const desCrypt = require('unix-crypt-td-js') as (bytes: number[], salt: string) => string;

function crypt(bytes: Buffer, existing: string): string {
  if (/^\$[56]\$/.test(existing)) return shaCrypt(bytes, existing);
  if (existing.startsWith('$')) return md5Crypt(bytes.toString('latin1'), existing);
  return desCrypt([...bytes], existing.slice(0, 2));
}

function verify({ password, hash }: Job): boolean {
  return sameBytes(crypt(Buffer.from(password), hash), hash);
}

parentPort?.on('message', (job: Job) => parentPort?.postMessage(verify(job)));
