type Table = readonly (readonly [RegExp, string])[];

// The first match wins, since most browsers also name the ones that they derive from.
const BROWSERS: Table = [
  [/\bEdg(e|A|iOS)?\//, 'Edge'],
  [/\b(OPR|OPT|Opera)\//, 'Opera'],
  [/\bSamsungBrowser\//, 'Samsung Internet'],
  [/\b(Firefox|FxiOS)\//, 'Firefox'],
  [/(Chrome|Chromium|CriOS)\//, 'Chrome'],
  [/\bSafari\//, 'Safari'],
  [/^Mozilla\//, 'A browser'],
  [/^curl\//, 'curl'],
  [/^Wget\//, 'Wget'],
  [/^dacshttp\b/i, 'dacshttp'],
  [/^python/i, 'A Python program'],
];

const SYSTEMS: Table = [
  [/\biPhone\b/, 'iPhone'],
  [/\biPad\b/, 'iPad'],
  [/\bAndroid\b/, 'Android'],
  [/\bCrOS\b/, 'ChromeOS'],
  [/\bWindows\b/, 'Windows'],
  [/\bMacintosh\b/, 'Mac'],
  [/\bLinux\b/, 'Linux'],
];

/**
 * A User-Agent in words, such as "Firefox on Windows". Only our own words come out, since whoever
 * has stolen a password chooses the header.
 */
export function describeDevice(userAgent: string): string {
  const [browser, system] = [BROWSERS, SYSTEMS].map(
    (table) => table.find(([pattern]) => pattern.test(userAgent))?.[1],
  );
  return system ? `${browser ?? 'A program'} on ${system}` : (browser ?? 'Unknown device');
}
