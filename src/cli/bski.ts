#!/usr/bin/env node
import { main } from './main.ts';

await main(['batch', ...process.argv.slice(2)]);
