type Schema = Readonly<Record<string, unknown>>;

/** An element. A name that ends in `?` is an optional attribute. */
function element(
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

export function ref(name: string): Schema {
  return { $ref: `#/components/schemas/${name}` };
}

function many(items: Schema): Schema {
  return { type: 'array', items };
}

export function holding(name: string, schema: Schema): Schema {
  return element('', { [name]: schema }, [name]);
}

const status = { common_status: ref('common_status') };

/** The content of each reply's root, as FORMAT=JSON gives it. */
export const SCHEMAS: Readonly<Record<string, Schema>> = {
  common_status: element('context code message'),
  failure: element('', status, ['common_status']),
  dacs_current_credentials: element(
    'federation_name federation_domain',
    {
      credentials: many(
        element(
          'federation jurisdiction name roles auth_style cookie_name valid_for? ip_address? version? auth_time? expires_secs? ua_hash?',
        ),
      ),
    },
    ['credentials'],
  ),
  dacs_auth_reply: {
    oneOf: [
      holding('dacs_current_credentials', ref('dacs_current_credentials')),
      holding('prompts', element('transid', { prompt: many(element('type label? varname?')) })),
    ],
  },
  dacs_admin: element(
    '',
    {
      ...status,
      block: many(element('kind username address until')),
      event: many(element('kind time address agent')),
    },
    ['common_status'],
  ),
  dacs_passkey: element(
    '',
    { ...status, passkey: many(element('id name created')), challenge: element('ticket options') },
    ['common_status'],
  ),
  dacs_passwd: element('', { ...status, account: many(element('username status')) }, [
    'common_status',
  ]),
  dacs_token: element(
    '',
    {
      ...status,
      token: many(
        element(
          'username status mode? pin? serial? digits? base? digest? counter? time_step? recovery_codes? uri?',
        ),
      ),
      current: element('moving_factor otp'),
      enrolment: element('uri ticket'),
      recovery_code: many(element('value')),
    },
    ['common_status'],
  ),
  dacs_list_jurisdictions: element('federation domain fed_id fed_public_key', {
    jurisdiction: many(element('jname name alt_name dacs_url authenticates prompts')),
  }),
  dacs_version: element('number release date revid other'),
};
