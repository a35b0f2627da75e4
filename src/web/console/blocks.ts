// Who is blocked for guessing.
import type { RouteOptions } from 'fastify';
import { blocksOf, liftBlock } from '../../admin/blocks.js';
import { moment } from '../reply/times.js';
import { counted } from '../reply/figures.js';
import { consoleAction, consolePage } from './page.js';
import { sliceOf } from './slices.js';

const PATH = '/admin/blocks';
const KINDS: Readonly<Record<string, string>> = {
  account: 'Signing in with this name',
  address: 'Every sign-in',
  otp: 'One-time codes and PINs',
  client: "A client's secret",
  device: 'Codes of devices',
};

const list = consolePage(PATH, 'blocks', async (operator, visit) => {
  const { shown, pager } = sliceOf(visit, PATH, await blocksOf(operator));
  const { jurisdiction } = operator;
  return {
    template: 'admin-blocks',
    title: 'Blocks',
    warning: jurisdiction.setting('AUTH_THROTTLE')
      ? undefined
      : 'AUTH_THROTTLE is off, so nobody is blocked however often they guess.',
    blocks: shown.map(({ kind, username, address, until }) => ({
      username,
      address,
      what: KINDS[kind],
      ends: moment(Date.parse(until), jurisdiction.now()),
    })),
    pager,
  };
});

const lift = consoleAction(`${PATH}/lift`, async (operator, { args }) => {
  const lifted = await liftBlock(operator, {
    username: args.get('USERNAME'),
    address: args.get('ADDRESS'),
  });
  const notice =
    lifted > 0 ? `Lifted ${counted(lifted, 'block')}.` : 'That block had ended already.';
  return { to: PATH, notice };
});

export const BLOCK_ROUTES: readonly RouteOptions[] = [list, lift];
