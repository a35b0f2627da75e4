import { expect, test } from 'vitest';
import { describeDevice } from '../../src/web/reply/devices.js';
import { moment } from '../../src/web/reply/times.js';

const WEBKIT = 'AppleWebKit/537.36 (KHTML, like Gecko)';

test.each([
  [
    'Mozilla/5.0 (Windows NT 10.0; Win64; x64; rv:128.0) Gecko/20100101 Firefox/128.0',
    'Firefox on Windows',
  ],
  [
    `Mozilla/5.0 (Windows NT 10.0) ${WEBKIT} Chrome/126.0.0.0 Safari/537.36 Edg/126.0.0.0`,
    'Edge on Windows',
  ],
  [
    `Mozilla/5.0 (Linux; Android 10; K) ${WEBKIT} Chrome/126.0.0.0 Mobile Safari/537.36`,
    'Chrome on Android',
  ],
  [
    `Mozilla/5.0 (iPhone; CPU iPhone OS 17_5 like Mac OS X) ${WEBKIT} Version/17.5 Safari/604.1`,
    'Safari on iPhone',
  ],
  ['curl/8.5.0', 'curl'],
  ['Call the help desk on 555-0100', 'Unknown device'],
  ['', 'Unknown device'],
])('the User-Agent %j is %s', (agent, words) => {
  expect(describeDevice(agent)).toBe(words);
});

test.each([
  [-59, 'just now'],
  [30, 'in less than a minute'],
  [-70, '1 minute ago'],
  [-5400, '90 minutes ago'],
  [12 * 3600 - 5, 'in 12 hours'],
  [30 * 86_400 - 5, 'in 30 days'],
])('%i seconds from now is "%s"', (seconds, words) => {
  expect(moment(1e12 + seconds * 1000, 1e12).words).toBe(words);
});
