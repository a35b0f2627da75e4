// The parts from which the API's routes make their JSON Schemas.
import type { Schema } from '../reply/schema.js';

export type Properties = Readonly<Record<string, Schema>>;

/** An object with no other properties than these. */
export function object(properties: Properties, required: readonly string[] = []): Schema {
  return { type: 'object', properties, required, additionalProperties: false };
}

/** An object that always has all its properties, but for those that are named. */
export function record(properties: Properties, ...optional: string[]): Schema {
  return object(
    properties,
    Object.keys(properties).filter((name) => !optional.includes(name)),
  );
}

export function text(description?: string): Schema {
  return { type: 'string', description };
}

/** An empty one is more likely a script's unset variable than a wish. */
export function someText(description?: string): Schema {
  return { ...text(description), minLength: 1 };
}

export function flag(description?: string): Schema {
  return { type: 'boolean', description };
}

export function integer(description?: string): Schema {
  return { type: 'integer', description };
}

export const TIME = text('A time in UTC, as RFC 3339 writes it.');

export function timeOf(milliseconds: number): string {
  return new Date(milliseconds).toISOString();
}
