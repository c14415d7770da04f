#!/usr/bin/env node
import { startWorker } from '../recorder/trace/thread/start-worker.ts';
import { Bundle } from './bundled.ts';

const args = process.argv.slice(2);
// A recording's second thread starts while the rest is loaded, and so before V8's flags spoil Node's own bytecode.
const thread = args[0] === 'record' ? startWorker() : undefined;
new Bundle().main(args, thread);
