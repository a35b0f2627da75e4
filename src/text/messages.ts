import { distance } from 'fastest-levenshtein';

/** The message of whatever was thrown. */
export function messageOf(error: unknown): string {
  if (error instanceof AggregateError && error.message === '') return messageOf(error.errors[0]);
  return error instanceof Error ? error.message : String(error);
}

export function hasCode(error: unknown, code: string): boolean {
  return error instanceof Error && 'code' in error && error.code === code;
}

/** `; did you mean X?` for the nearest known name, or nothing if none is near. */
export function didYouMean(given: string, known: Iterable<string>): string {
  let best = { name: '', edits: Math.max(2, Math.floor(given.length / 3)) + 1 };
  for (const name of known) {
    const edits = distance(given.slice(0, 100).toLowerCase(), name.toLowerCase());
    if (edits < best.edits) best = { name, edits };
  }
  return best.name === '' ? '' : `; did you mean ${best.name}?`;
}
