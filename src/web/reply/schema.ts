/** The JSON Schema of a reply, or of a part of one. */
export type Schema = Readonly<Record<string, unknown>>;

/** An element. A name that ends in `?` is an optional attribute. */
export function element(
  attributes: string,
  children: Record<string, Schema> = {},
  requiredChildren: string[] = [],
): Schema {
  const names = attributes.split(' ').filter(Boolean);
  return {
    type: 'object',
    properties: {
      ...Object.fromEntries(names.map((name) => [name.replace('?', ''), { type: 'string' }])),
      ...children,
    },
    required: [...names.filter((name) => !name.endsWith('?')), ...requiredChildren],
    additionalProperties: false,
  };
}

/** Names the content of another root element, or `common_status`. */
export function ref(name: string): Schema {
  return { $ref: `#/components/schemas/${name}` };
}

export function many(items: Schema): Schema {
  return { type: 'array', items };
}

export function holding(name: string, schema: Schema): Schema {
  return element('', { [name]: schema }, [name]);
}

/** Content that has a `common_status`, and may have these children. */
export function withStatus(children: Record<string, Schema> = {}): Schema {
  return element('', { common_status: ref('common_status'), ...children }, ['common_status']);
}
