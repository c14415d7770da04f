#!/usr/bin/env node
import { Bundle } from './bundled.ts';

new Bundle().main(['batch', ...process.argv.slice(2)]);
