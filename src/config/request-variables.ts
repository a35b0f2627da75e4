import type { Variable } from '../expr/lexer.js';

const CGI_NAME =
  /^((HTTP|SSL|REMOTE|SERVER|REQUEST|CONTENT|SCRIPT)_.*|HTTPS|AUTH_TYPE|QUERY_STRING|PATH_INFO)$/i;
const DACS_NAME = /^(URI|CURRENT_URI|METHOD|QUERY|REMOTE_ADDR|USER_AGENT)$/i;

/** During a request these come from it alone, never from the process environment. */
export function isCgiVariable(name: string): boolean {
  return CGI_NAME.test(name);
}

/** Conf variables are not judged here, since that depends on how each is defined. */
export function comesFromRequest({ namespace, name }: Variable): boolean {
  if (namespace === 'Env') return isCgiVariable(name);
  if (namespace === 'DACS') return DACS_NAME.test(name);
  return namespace !== '' && namespace !== 'Conf';
}
