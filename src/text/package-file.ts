import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

/** The path of a file that ships with the package. src/ and dist/ are equally deep. */
export function packagePath(relative: string): string {
  return fileURLToPath(new URL(`../../${relative}`, import.meta.url));
}

const texts = new Map<string, string>();

export function packageText(relative: string): string {
  const text = texts.get(relative) ?? readFileSync(packagePath(relative), 'utf8');
  texts.set(relative, text);
  return text;
}
