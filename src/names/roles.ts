import { characterFault } from './characters.js';

/** Why a text is not one role, in words such as "is empty". Undefined if it is one. */
export function roleFault(text: string): string | undefined {
  const parts = text.split('/');
  if (text !== '' && parts.includes('')) return 'has a "/" with no name on one side';
  return parts.map(characterFault).find((fault) => fault !== undefined);
}

export function isRole(text: string): boolean {
  return roleFault(text) === undefined;
}

export function splitRoles(descriptor: string): string[] {
  return descriptor === '' ? [] : descriptor.split(',');
}

export function isRoleDescriptor(text: string): boolean {
  return splitRoles(text).every(isRole);
}

export function joinRoles(...descriptors: string[]): string {
  return descriptors.filter((descriptor) => descriptor !== '').join(',');
}

/** A composite role `a/b` gives the roles `a` and `a/b`, but not `b`. */
export function holdsRole(descriptor: string, role: string): boolean {
  return splitRoles(descriptor).some((held) => held === role || held.startsWith(`${role}/`));
}
