/** For the build: runs a command line, and saves the bytecode that it needed, so that later ones start sooner. */
import v8 from 'node:v8';
import { main, saveBytecode } from './bundled.ts';

// Bytecode fits only the flags that it was saved under, and it is loaded before any is set.
v8.setFlagsFromString = () => {};
process.on('exit', saveBytecode);
await main(process.argv.slice(2));
