import { readFileSync } from 'node:fs';
import { explain } from '../../host/explain.ts';
import { listing } from '../../loader/listing.ts';
import { STDOUT, write } from '../stdio.ts';

const BUFFERED_CHARACTERS = 1 << 16;

export function disasm(path: string): number {
  let text = '';
  const file = explain(`cannot read ${path}`, () => readFileSync(path));
  for (const line of listing(file, path)) {
    text += `${line}\n`;
    if (text.length < BUFFERED_CHARACTERS) continue;
    write(STDOUT, text);
    text = '';
  }
  write(STDOUT, text);
  return 0;
}
