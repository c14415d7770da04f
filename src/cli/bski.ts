#!/usr/bin/env node
import { main } from './bundled.ts';

await main(['batch', ...process.argv.slice(2)]);
