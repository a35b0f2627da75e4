import { join, resolve } from 'node:path';
import { configurationPath } from '../../config/load.js';
import { initialise } from '../first-run.js';
import { command } from '../plumbing/command.js';
import { remark } from '../plumbing/configuration.js';

export default command({
  usage: '[DIR]',
  description:
    'Writes a working dacs.conf, keys and an administrator with a random password into DIR,\nor into ./var. It overwrites nothing.',
  flags: {},
  examples: ['dacs init home && dacs serve -c home/dacs.conf'],
  async run(line) {
    const [folder] = line.operands(1);
    const file =
      folder === undefined
        ? configurationPath({ file: line.get('-c'), env: process.env })
        : join(resolve(folder), 'dacs.conf');
    await initialise(file);
    remark(line, `Next: dacs serve -c ${file}`);
    return true;
  },
});
