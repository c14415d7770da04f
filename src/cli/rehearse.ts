/** For the build: runs a command line, and saves the bytecode that it needed, so that later ones start sooner. */
import v8 from 'node:v8';
import { Bundle } from './bundled.ts';

// V8 accepts cached bytecode only under the flags that it was saved with, and reski loads it before setting any.
v8.setFlagsFromString = () => {};
const bundle = new Bundle();
process.on('exit', () => bundle.saveBytecode());
bundle.main(process.argv.slice(2));
