/** The contents of a `Boot####` or `Driver####` variable. */
import { decode, struct, u16, u32 } from '../../struct.ts';
import { type DevicePath, decodePath } from './device-path.ts';
import { EFI, refuse } from './status.ts';
import { decodeString, encodeString } from './strings.ts';

const HEADER = struct({ Attributes: u32, FilePathListLength: u16 }, 'packed');
const ACTIVE = 1;
/** Any category but 0 is for a menu, not for booting. */
const CATEGORY = 0x1f00;

export interface LoadOption {
  /** Whether its place in an order makes the boot manager try it. */
  readonly automatic: boolean;
  readonly description: string;
  readonly path: DevicePath;
  /** Becomes the image's load options. */
  readonly data: Uint8Array;
}

export function parseLoadOption(bytes: Uint8Array): LoadOption {
  const cutShort = (): never => refuse(EFI.INVALID_PARAMETER, 'the variable is cut short');
  const { Attributes, FilePathListLength } = bytes.length < HEADER.size ? cutShort() : decode(HEADER, bytes);
  const description = decodeString(bytes.subarray(HEADER.size));
  const start = HEADER.size + encodeString(description).length;
  const end = start + FilePathListLength;
  if (end > bytes.length) cutShort();
  return {
    automatic: (Attributes & (ACTIVE | CATEGORY)) === ACTIVE,
    description,
    path: decodePath(bytes.subarray(start, end)),
    data: bytes.subarray(end),
  };
}
