/** What dacs_token can do. */
export const OPERATION_NAMES = [
  'CURRENT',
  'SET_PIN',
  'SYNC',
  'CREATE',
  'DELETE',
  'ENABLE',
  'DISABLE',
  'LIST',
  'ENROL',
  'CONFIRM',
  'RECOVERY_CODES',
  'DEMO_CREATE',
  'DEMO_SYNC',
  'DEMO_VALIDATE',
] as const;
