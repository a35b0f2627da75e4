export const MASK = '********';
const SECRET_NAME = /PASS|PWD|SECRET|KEY|TOKEN|PIN$|AUXILIARY|CREDENTIAL$/i;
const HARMLESS_NAME =
  /_(PARAMETER|FILE|PATH|SECS|DIGEST|CONSTRAINTS|AUDIT|WINDOW)$|^TOKEN_REQUIRES_PIN$/;

export function isSecretName(name: string): boolean {
  return SECRET_NAME.test(name) && !HARMLESS_NAME.test(name);
}

/** Hides a URL's password, and each `name=value` whose name suggests a secret. */
export function maskUrls(text: string): string {
  return text
    .replace(/(:\/\/[^/:@\s]*:)[^/\s]*@/g, `$1${MASK}@`)
    .replace(/([?&])([\w.-]+)=[^&#"'\s]*/g, (whole, joiner: string, name: string) =>
      isSecretName(name) ? `${joiner}${name}=${MASK}` : whole,
    );
}

/** The value of a directive, with whatever may be a secret hidden. */
export function maskValue(name: string, value: string, isSource: boolean): string {
  if (isSecretName(name)) return MASK;
  // People leave out the escapes: a user is often an e-mail address, and a password may hold anything.
  if (name === 'SMTP_URL') return value.replace(/^((?:\s*\w+:\/\/)?[^:]*:).*@/s, `$1${MASK}@`);
  // An expression that speaks of a password may hold the one that it compares with.
  if (isSource && SECRET_NAME.test(value))
    return value.replace(/"(?:[^"\\]|\\.)+"|'(?:[^'\\]|\\.)+'|""|''|\b\d{3,}\b/g, (literal) =>
      literal.length === 2 ? literal : `"${MASK}"`,
    );
  const option = name === 'OPTION' ? /^\s*([^=]+)=(.*)$/s.exec(value) : null;
  return option?.[1]
    ? `${option[1]}=${maskValue(option[1], option[2] ?? '', option[1].endsWith('*'))}`
    : maskUrls(value);
}
