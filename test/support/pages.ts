const unescaped = (text: string) => text.replaceAll('&amp;', '&');

/** The target of the link that starts with these words. */
export const link = (html: string, words: string) =>
  new RegExp(`href="([^"]*)">${words}`).exec(unescaped(html))?.[1];

/** A page's hidden fields, by name. */
export const hiddenIn = (html: string) =>
  Object.fromEntries(
    [...unescaped(html).matchAll(/type="hidden" name="(\w+)" value="([^"]*)"/g)].map((each) =>
      each.slice(1),
    ),
  );

/** The text of a page's main part, or of a piece of one, without its tags. */
export const wordsIn = (html: string) =>
  html
    .replace(/^[^]*<main[^>]*>/, '')
    .replace(/<\/?(time|code|a)\b[^>]*>/g, '')
    .replace(/<[^>]*>/g, ' ')
    .replace(/\s+/g, ' ')
    .trim();
