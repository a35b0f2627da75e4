/** Directives that load with a warning and do nothing. A final `*` stands for any ending. */
export const WITHOUT_EFFECT: readonly string[] = `
  ACCEPT_ALIEN_CREDENTIALS ACS_EMIT_APPROVAL ACS_FAIL
  ACS_INACTIVITY_LIMIT_SECS ACS_POST_* ACS_PRE_AUTH ACS_SUCCESS ACS_TRACK_ACTIVITY
  ALLOW_HTTP_COOKIE AUTH_AGENT_ALLOW_ADMIN_IDENTITY AUTH_SINGLE_COOKIE
  AUTH_TRANSFER_* COMPAT_MODE COOKIE_HTTPONLY CSS_PATH DTD_BASE_URL
  HTTP_PROG INFOCARD_* LOG_FORMAT NOTICES_* PASSWORD_OPS_NEED_PASSWORD
  PASSWORD_SALT_PREFIX PERMIT_CHAINING PROXY_EXEC_* RLINK SSL_PROG* STATUS_LINE TEMP_DIRECTORY
  TRACE_LEVEL UNAUTH_ROLES UPROXY_APPROVED
  VERBOSE_LEVEL XSD_BASE_URL`
  .trim()
  .split(/\s+/);

export function isWithoutEffect(directive: string): boolean {
  return WITHOUT_EFFECT.some((entry) =>
    entry.endsWith('*') ? directive.startsWith(entry.slice(0, -1)) : directive === entry,
  );
}
