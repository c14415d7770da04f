import { decompress } from 'fzstd';
import { loadNumber } from '../../struct.ts';

const MAGIC = 0xfd2f_b528;
const MAGIC_BYTES = 4;
const DESCRIPTOR = { dictionary: 0x03, checksum: 0x04, singleSegment: 0x20, sizeShift: 6 } as const;
const DICTIONARY_BYTES = [0, 1, 2, 4];
const BLOCK = { headerBytes: 3, last: 1, typeMask: 6, runLength: 2, sizeShift: 3 } as const;
const CHECKSUM_BYTES = 4;

/** Decompresses the one Zstandard frame that `input` starts with, into `size` bytes. Throws if it is damaged. */
export function decompressFrame(input: Uint8Array, size: number): Uint8Array {
  if (loadNumber(input, 0, MAGIC_BYTES) !== MAGIC) throw new RangeError('no Zstandard frame');
  // The library would take what follows for a further frame, so the blocks are walked to find the end of this one.
  const descriptor = input[MAGIC_BYTES];
  const sizeField = descriptor >> DESCRIPTOR.sizeShift;
  // One byte describes the window, or in a single segment with no other size field, the size.
  const oneByte = descriptor & DESCRIPTOR.singleSegment && sizeField > 0 ? 0 : 1;
  let end = MAGIC_BYTES + 1 + oneByte + DICTIONARY_BYTES[descriptor & DESCRIPTOR.dictionary];
  end += sizeField > 0 ? 2 ** sizeField : 0;
  for (let header = 0; !(header & BLOCK.last); ) {
    header = loadNumber(input, end, BLOCK.headerBytes);
    end += BLOCK.headerBytes + ((header & BLOCK.typeMask) === BLOCK.runLength ? 1 : header >> BLOCK.sizeShift);
    if (!(end <= input.length)) throw new RangeError('the Zstandard frame is cut short');
  }
  return decompress(
    input.subarray(0, end + (descriptor & DESCRIPTOR.checksum ? CHECKSUM_BYTES : 0)),
    new Uint8Array(size),
  );
}
