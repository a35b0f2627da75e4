import axe from 'axe-core';
import type { Page } from 'playwright-core';
import { openTab } from './browser.js';

const WIDE = { width: 1440, height: 900 };
const PHONE = { width: 390, height: 844 };

const VIOLATIONS = `axe.run({ resultTypes: ['violations'], preload: false })
  .then(({ violations }) => violations.map(({ id, nodes }) => id + ' at ' + nodes[0].html))`;
const OVERFLOW = `document.documentElement.scrollWidth > innerWidth ? ['it scrolls sideways'] : []`;
// A list's later rows repeat its first ones, and axe-core's time grows with each.
const SHORTEN = `document.querySelectorAll('tbody tr:nth-child(n+7)').forEach((row) => row.remove())`;

/**
 * axe-core needs scripts, and some pages are shown only once. So pages are kept as they are
 * seen, and are later put into a tab that has scripts.
 */
export async function startInspector(origin: string) {
  const kept = new Map<string, { path: string; html: string }>();
  return {
    async keep(page: Page) {
      const { pathname: path } = new URL(page.url());
      const html = await page.content();
      if (![...kept.values()].some((each) => each.html === html))
        kept.set(`${kept.size + 1} ${path}`, { path, html });
    },
    paths: () => [...kept.values()].map(({ path }) => path),
    async faults() {
      const tab = await openTab({ bypassCSP: true, reducedMotion: 'reduce' });
      await tab.goto(`${origin}/login`);
      await tab.evaluate(axe.source);
      const faults: string[] = [];
      for (const [name, { html }] of kept) {
        const check = async (look: string, script: string) =>
          faults.push(
            ...(await tab.evaluate<string[]>(script)).map((each) => `${name}, ${look}: ${each}`),
          );
        await tab.setViewportSize(PHONE);
        await tab.setContent(html);
        await check('phone', OVERFLOW);
        await tab.evaluate(SHORTEN);
        await tab.emulateMedia({ colorScheme: 'dark' });
        await check('dark, phone', VIOLATIONS);
        await tab.setViewportSize(WIDE);
        await tab.emulateMedia({ colorScheme: 'light' });
        await check('light, wide', VIOLATIONS);
      }
      return faults;
    },
  };
}
