#!/usr/bin/env node
import { hire } from '../recorder/trace/thread/hire.ts';

const args = process.argv.slice(2);
// A recording's second thread starts while the rest is loaded, and so before V8's flags spoil Node's own bytecode.
const thread = args[0] === 'record' ? hire() : undefined;
const { main } = await import('./bundled.ts');

await main(args, thread);
