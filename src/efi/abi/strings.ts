/** Strings in the guest's memory. They end at a null character. */
import { PAGE_SIZE } from '../../engine/architecture.ts';
import { concat, type Memory } from './types.ts';

/** Strings are short, and a read must not touch the next page unless the string does. */
const CHUNK_BYTES = BigInt(PAGE_SIZE / 16);

function readTerminated(guest: Memory, address: bigint, width: number): Uint8Array {
  const parts: Uint8Array[] = [];
  for (let at = address; ; ) {
    const room = Number(CHUNK_BYTES - (at % CHUNK_BYTES));
    const part = guest.read(at, Math.max(width, room - (room % width)));
    for (let index = 0; index < part.length; index += width) {
      if (part[index] === 0 && part[index + width - 1] === 0) return concat(...parts, part.subarray(0, index));
    }
    parts.push(part);
    at += BigInt(part.length);
  }
}

/** UCS-2, up to the first null character if there is one. */
export function decodeString(bytes: Uint8Array): string {
  return Buffer.from(bytes).toString('utf16le').split('\0', 1)[0];
}

/** UCS-2, with its null character. */
export const encodeString = (text: string): Uint8Array => new Uint8Array(Buffer.from(`${text}\0`, 'utf16le'));

export const readString = (guest: Memory, address: bigint): string => decodeString(readTerminated(guest, address, 2));

export const readAscii = (guest: Memory, address: bigint): string =>
  Buffer.from(readTerminated(guest, address, 1)).toString('latin1');
