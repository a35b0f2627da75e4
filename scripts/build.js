import { build, installPackages } from './setup.js';

// As `prepare` this runs inside an installation, and must not start another.
if (process.env.npm_lifecycle_event !== 'prepare') installPackages();
build();
