/** The test loader in the forms that firmware accepts. */
import { readFileSync } from 'node:fs';
import { inRepo } from '../support/guest.ts';

export const LOADER = readFileSync(inRepo('tests/efi/guests/loader.efi'));
const PE = LOADER.readUInt32LE(0x3c);
export const OPTIONAL = PE + 24;
export const SECTIONS = OPTIONAL + LOADER.readUInt16LE(PE + 20);

export function altered(offset, value, size = 4, original = LOADER) {
  const bytes = Buffer.from(original);
  bytes.writeUIntLE(value, offset, size);
  return bytes;
}

export const DRIVER = altered(OPTIONAL + 68, 11, 2);

/** All that comes before the section table gives way to a TE header. */
export function terse(pe) {
  const header = Buffer.alloc(40);
  header.set([0x56, 0x5a, 0, 2, pe[PE + 6], pe[OPTIONAL + 68]]);
  header.writeUInt16LE(SECTIONS, 6);
  pe.copy(header, 8, OPTIONAL + 16, OPTIONAL + 32);
  pe.copy(header, 24, OPTIONAL + 152, OPTIONAL + 160);
  return Buffer.concat([header, pe.subarray(SECTIONS)]);
}

/** The EFI compression format with no gain: one block, in which each byte is its own 8-bit code. */
function stored(bytes) {
  const field = (value, width) => value.toString(2).padStart(width, '0');
  const codes = field(bytes.length, 16) + field(0, 5) + field(10, 5) + field(256, 9) + field(0, 8);
  const bits = `${codes}${Array.from(bytes, (byte) => field(byte, 8)).join('')}0000000`;
  const body = bits.match(/.{8}/g).map((each) => Number.parseInt(each, 2));
  return Buffer.concat([new Uint8Array(Uint32Array.of(body.length, bytes.length).buffer), Buffer.from(body)]);
}

/** Each image is `{ bytes, machine, compressed }`. One with no machine is a PC's BIOS. */
export function optionRom(...images) {
  return Buffer.concat(
    images.map(({ bytes, machine, compressed }, index) => {
      const body = compressed ? stored(bytes) : bytes;
      const blocks = Math.ceil((64 + body.length) / 512);
      const image = Buffer.concat([Buffer.alloc(64), body], blocks * 512);
      const fields = {
        0: 0xaa55,
        2: blocks,
        4: 0xef1,
        8: 11,
        10: machine ?? 0,
        12: compressed ? 1 : 0,
        22: 64,
        24: 28,
        44: blocks,
      };
      for (const [at, value] of Object.entries(fields)) image.writeUInt16LE(value, Number(at));
      image.write('PCIR', 28);
      image.set([machine ? 3 : 0, index === images.length - 1 ? 0x80 : 0], 48);
      return image;
    }),
  );
}
