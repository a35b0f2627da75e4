import type { FastifySchema } from 'fastify';
import { MAX_PASSWORD_LENGTH } from '../../accounts/password-rules.js';
import { MAX_USERNAME_LENGTH } from '../../names/identity.js';
import { characterCount } from '../../text/decode.js';
import { FORMAT_WORDS } from '../reply/formats.js';
import { invalid } from '../reply/refusal.js';
import { holding, type Schema } from '../reply/schema.js';

const LEFT_TO_SERVICE = 'The service checks this, and may take other spellings.';

/** The JSON Schema of one argument. Every argument is text. */
export interface Argument {
  readonly type: 'string';
  readonly description?: string;
  readonly maxLength?: number;
  /** In upper or lower case, as everywhere in DACS. */
  readonly enum?: readonly string[];
  readonly $comment?: typeof LEFT_TO_SERVICE;
}

export interface ArgumentsSchema {
  readonly type: 'object';
  readonly properties: Readonly<Record<string, Argument>>;
  readonly required: readonly string[];
}

/** A string is the argument's description. */
type Arguments = Readonly<Record<string, string | Argument>>;

/** These hold for every service, whether or not it reads the argument. */
const LIMITED: Readonly<Record<string, Argument>> = {
  USERNAME: { type: 'string', maxLength: MAX_USERNAME_LENGTH },
  PASSWORD: { type: 'string', maxLength: MAX_PASSWORD_LENGTH },
  AUXILIARY: { type: 'string', maxLength: MAX_PASSWORD_LENGTH },
  PIN: { type: 'string', maxLength: MAX_PASSWORD_LENGTH },
};

export function oneOf(words: readonly string[]): Argument {
  return { type: 'string', enum: words };
}

/** The usual values of an argument that the service checks itself. */
export function suchAs(...words: string[]): Argument {
  return { ...oneOf(words), $comment: LEFT_TO_SERVICE };
}

const STANDARD: Arguments = {
  FORMAT: oneOf(FORMAT_WORDS),
  DACS_JURISDICTION: 'If given, it must be the name of the jurisdiction that is asked.',
  DACS_VERSION: 'If given, it must be 1.4.',
};

/** A service's own arguments and the standard ones. OPERATION is required where there is one. */
export function argumentsSchema(own: Arguments): ArgumentsSchema {
  const properties = Object.entries({ ...STANDARD, ...own }).map(
    ([name, each]): [string, Argument] => [
      name,
      typeof each === 'string' ? { type: 'string', ...LIMITED[name], description: each } : each,
    ],
  );
  return {
    type: 'object',
    properties: Object.fromEntries(properties),
    required: 'OPERATION' in own ? ['OPERATION'] : [],
  };
}

/** A route's schema, which validates its arguments and describes it in openapi.json. */
export function serviceSchema(service: {
  readonly summary: string;
  readonly args?: Arguments;
  /** The root element of the reply, and what FORMAT=JSON gives under that name. */
  readonly root: string;
  readonly content: Schema;
}): FastifySchema {
  const { summary, args = {}, root, content } = service;
  return { summary, querystring: argumentsSchema(args), response: { 200: holding(root, content) } };
}

function faultIn(
  name: string,
  value: string,
  argument: Argument,
  isRequired: boolean,
): string | undefined {
  const { maxLength = Infinity, enum: words } = argument;
  if (value.length > maxLength && characterCount(value) > maxLength)
    return `${name} is over the limit of ${maxLength} characters`;
  if (argument.$comment === LEFT_TO_SERVICE || (value === '' && !isRequired)) return undefined;
  if (words && !words.some((word) => word.toUpperCase() === value.toUpperCase()))
    return `${name} must be one of ${words.join(', ')}`;
  return value === '' ? `${name} is missing` : undefined;
}

/** In place of Ajv, which would mind the case of keywords and take an empty argument for a value. */
export function validatorOf({
  properties,
  required,
}: ArgumentsSchema): (
  args: Readonly<Record<string, string | undefined>>,
) => true | { error: Error } {
  const rules = Object.entries({ ...LIMITED, ...properties });
  return (args) => {
    for (const [name, argument] of rules) {
      const fault = faultIn(name, args[name] ?? '', argument, required.includes(name));
      if (fault !== undefined) return { error: invalid(fault) };
    }
    return true;
  };
}
