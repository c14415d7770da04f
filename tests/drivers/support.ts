import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { altered, LOADER, OPTIONAL, SECTIONS } from '../efi/images.ts';
import { inRepo, runGuest, scratch } from '../support/guest.ts';

export const WORKBENCH = inRepo('tests/drivers/guests/workbench.efi');
export const workbench = (word, settings = {}) => runGuest(WORKBENCH, { args: [word], ...settings });

const BYTES = readFileSync(WORKBENCH);
/** The same program, marked as a boot service driver. */
export const CARD_DRIVER = altered(BYTES.readUInt32LE(0x3c) + 24 + 68, 11, 2, BYTES);

export function saved(name, bytes) {
  const path = join(scratch(), name);
  writeFileSync(path, bytes);
  return path;
}

/** An application in byte code, whose first section starts with these bytes. */
export function byteCodeImage(code) {
  const image = altered(OPTIONAL + 16, LOADER.readUInt32LE(SECTIONS + 12), 4, altered(OPTIONAL - 20, 0xebc, 2));
  image.set(code, LOADER.readUInt32LE(SECTIONS + 20));
  return image;
}

export const fromHex = (text) => Buffer.from(text.replaceAll(/\s/g, ''), 'hex');

/** What the guest's FACT lines say. */
export const facts = (output) => Object.fromEntries(output.match(/.+/g).map((line) => line.split(' = ')));
