import type { FastifyPluginCallback } from 'fastify';
import { administratorsOnly } from '../admin/gate.js';

/** The administrators' pages, under /admin. */
export const adminConsole: FastifyPluginCallback = (app, _options, done) => {
  administratorsOnly(app);
  done();
};
