import { createRequire } from 'node:module';
import { parentPort } from 'node:worker_threads';
import type * as Argon2 from '@node-rs/argon2';
import { sameBytes } from '../../text/constant-time.js';
import { shaCrypt } from './sha-crypt.js';

export interface Job {
  readonly password: string;
  readonly hash: string;
}

const require = createRequire(import.meta.url);
const md5Crypt = require('apache-md5') as (binary: string, setting: string) => string;
const desCrypt = require('unix-crypt-td-js') as (bytes: number[], salt: string) => string;
let argon2: typeof Argon2 | undefined;

function crypt(bytes: Buffer, existing: string): string {
  if (/^\$[56]\$/.test(existing)) return shaCrypt(bytes, existing);
  if (existing.startsWith('$')) return md5Crypt(bytes.toString('latin1'), existing);
  return desCrypt([...bytes], existing.slice(0, 2));
}

function verify({ password, hash }: Job): boolean {
  if (!hash.startsWith('$argon2')) return sameBytes(crypt(Buffer.from(password), hash), hash);
  argon2 ??= require('@node-rs/argon2') as typeof Argon2;
  return argon2.verifySync(hash, password);
}

parentPort?.on('message', (job: Job) => parentPort?.postMessage(verify(job)));
