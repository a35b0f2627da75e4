import type { FastifyPluginCallback } from 'fastify';
import { administratorsOnly } from '../admin/gate.js';

/** The administrators' JSON API, under /api/v1. */
export const api: FastifyPluginCallback = (app, _options, done) => {
  administratorsOnly(app, { takesKeys: true });
  done();
};
