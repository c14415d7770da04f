#!/usr/bin/env node
import { main } from './bundled.ts';

await main(process.argv.slice(2));
