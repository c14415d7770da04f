/** For the build: runs a command line, and saves the bytecode that it needed, so that later ones start sooner. */
import v8 from 'node:v8';
import { loadBundle } from './bundled.ts';

// V8 accepts cached bytecode only under the flags that it was saved with, and reski loads it before setting any.
v8.setFlagsFromString = () => {};
const args = process.argv.slice(2);
const { main, saveBytecode } = loadBundle(args[0]);
process.on('exit', saveBytecode);
main(args);
