export function figure(count: number): string {
  return count.toLocaleString('en');
}

/** Such as "1 user" or "1,200 users". */
export function counted(count: number, noun: string): string {
  return `${figure(count)} ${noun}${count === 1 ? '' : 's'}`;
}
