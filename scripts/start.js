import { build, installPackages } from './setup.js';

installPackages();
build();
// In this process, so that signals reach the server.
process.argv.splice(2, 0, 'serve', '--init');
await import(new URL('../dist/cli/bin/dacs.js', import.meta.url).href);
