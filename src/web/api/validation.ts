// Checks requests to the API against their routes' schemas.
import type { Ajv, ErrorObject } from 'ajv';
import type { FastifyInstance } from 'fastify';
import { lazily } from '../../text/lazily.js';
import { invalid } from '../reply/refusal.js';
import type { Schema } from '../reply/schema.js';

const MAX_QUOTED_LENGTH = 40;

// Not Fastify's own Ajv, which drops unknown fields, converts types, and is loaded at start-up.
const loadCheckers = lazily(async () => {
  const { Ajv } = await import('ajv');
  const options = { useDefaults: true, allowUnionTypes: true, verbose: true };
  return { body: new Ajv(options), url: new Ajv({ ...options, coerceTypes: true }) };
});

function messageOf(fault: ErrorObject, noun: string): string {
  const { keyword, instancePath, message = 'is not valid', parentSchema } = fault;
  const params: Record<string, unknown> = fault.params;
  const name = instancePath.slice(1).replace(/\/(\d+)/g, '[$1]');
  if (keyword === 'additionalProperties') {
    const known = Object.keys((parentSchema?.properties ?? {}) as object);
    const unknown = JSON.stringify(String(params.additionalProperty).slice(0, MAX_QUOTED_LENGTH));
    return `the ${noun} ${unknown} is unknown; this route takes ${known.join(', ') || 'none'}`;
  }
  if (keyword === 'required') return `the ${noun} "${String(params.missingProperty)}" is missing`;
  if (keyword === 'minLength') return `the ${noun} "${name}" is empty`;
  if (keyword === 'enum')
    return `the ${noun} "${name}" must be one of ${(params.allowedValues as unknown[]).join(', ')}`;
  if (keyword === 'type')
    return `the ${noun} "${name}" must be of type ${[params.type].flat().join(' or ')}`;
  return `the ${noun} "${name}" ${message}`;
}

/** Makes a scope refuse what its schemas do not allow, with a message that names the field. */
export function validateStrictly(app: FastifyInstance): void {
  let checkers: Record<'body' | 'url', Ajv> | undefined;
  app.addHook('preValidation', async () => {
    checkers = await loadCheckers();
  });
  app.setValidatorCompiler<Schema>(({ schema, httpPart }) => (given: unknown) => {
    if (!checkers) throw new Error('the validator is not loaded');
    const isBody = httpPart === 'body';
    // Ajv compiles each schema once.
    const validate = checkers[isBody ? 'body' : 'url'].compile(schema);
    if (validate(given)) return true;
    const noun = isBody ? 'field' : 'parameter';
    const faults = (validate.errors ?? []).map((fault) => messageOf(fault, noun));
    return { error: invalid(faults.join('; ')) };
  });
}
