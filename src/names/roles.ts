const ROLE = /^[\w-]+(\/[\w-]+)*$/;

export function splitRoles(descriptor: string): string[] {
  return descriptor === '' ? [] : descriptor.split(',');
}

export function isRoleDescriptor(text: string): boolean {
  return splitRoles(text).every((role) => ROLE.test(role));
}

export function joinRoles(...descriptors: string[]): string {
  return descriptors.filter((descriptor) => descriptor !== '').join(',');
}

/** A composite role `a/b` gives the roles `a` and `a/b`, but not `b`. */
export function holdsRole(descriptor: string, role: string): boolean {
  return splitRoles(descriptor).some((held) => held === role || held.startsWith(`${role}/`));
}
