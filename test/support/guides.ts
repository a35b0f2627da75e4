import { blocksOf } from './servers/oidc-clients.js';

/** The first code block of a guide that is in this language and has these words. */
export function guideBlock(guide: string, language: string, words = '') {
  const block = blocksOf(`docs/guides/${guide}.md`, language).find((text) => text.includes(words));
  if (block === undefined) throw new Error(`${guide} has no ${language} block with "${words}"`);
  return block;
}

/** A guide's whole dacs.conf, without the pause after a refusal. */
export const guideConf = (guide: string) =>
  guideBlock(guide, 'dacs', '<Configuration').replace('<Default>', '$&\nAUTH_FAIL_DELAY_SECS 0');
