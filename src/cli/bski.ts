#!/usr/bin/env node
import { loadBundle } from './bundled.ts';

loadBundle('batch').main(['batch', ...process.argv.slice(2)]);
