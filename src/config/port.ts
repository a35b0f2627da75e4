import { existsSync, readFileSync } from 'node:fs';
import { integer, type ValueType } from './types.js';

export const PAMD_PORT = 17000;

function servicePort(name: string): number | undefined {
  const services = existsSync('/etc/services') ? readFileSync('/etc/services', 'latin1') : '';
  const found = services
    .split('\n')
    .map((line) => line.split(/[\s/]+/))
    .find(([service, , protocol]) => service === name && protocol === 'tcp');
  return found ? Number(found[1]) : name === 'dacs-pamd' ? PAMD_PORT : undefined;
}

/** A number, or the name of a TCP service. */
export const port: ValueType<number> = {
  label: 'port',
  parse: (text, reading) =>
    (/^[a-z]/i.test(text) ? servicePort(text) : undefined) ??
    integer(0, 65535).parse(text, reading),
};
