import { build, installPackages } from './setup.js';
import { installSystemPackages, unmetNeeds } from './system-packages.js';
import { runVitest, testFiles } from './vitest.js';

installPackages();
build();
installSystemPackages();

const unmet = unmetNeeds();
const leftOut = testFiles().filter((file) => unmet.some(([name]) => file.includes(`.${name}.`)));
const advice = [
  'These suites are left out, because programs that they need are missing:',
  ...leftOut.map((file) => `  ${file}`),
  `To run them: sudo apt-get install ${unmet.flatMap(([, need]) => need.packages).join(' ')}`,
].join('\n');
if (unmet.length > 0 && process.env.CI) {
  console.error(`${advice}\nIn CI that is a failure.`);
  process.exit(1);
}

runVitest(leftOut);
if (unmet.length > 0) console.error(advice);
