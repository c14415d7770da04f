/** The specification's data types: the general ones, and those that only EFI has. */
import { hex } from '../../numbers.ts';
import { type Scalar, type Type, u64 } from '../../struct.ts';
import { type Guid, guidName } from './guids.ts';
import { type Status, statusName } from './status.ts';

export * from '../../struct.ts';

/** Also a handle or an event. */
export const pointer: Scalar<bigint> = { ...u64, show: (address) => (address === 0n ? null : hex(address)) };
export const status: Scalar<Status> = { ...u64, show: statusName };

/** Where each byte of a GUID's text lies in memory: its first three groups are little-endian. */
const GUID_ORDER = [3, 2, 1, 0, 5, 4, 7, 6, 8, 9, 10, 11, 12, 13, 14, 15];
/** The bytes that follow a hyphen. */
const GUID_GROUPS = [5, 7, 8, 10];
const HEX_BYTES = Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, '0'));

export const guid: Type<Guid> = {
  size: GUID_ORDER.length,
  align: 4,
  load(bytes, offset) {
    let text = '';
    for (const at of GUID_ORDER) text += (GUID_GROUPS.includes(at) ? '-' : '') + HEX_BYTES[bytes[offset + at]];
    return text;
  },
  store(bytes, offset, value) {
    const digits = Buffer.from((value as Guid).replaceAll('-', ''), 'hex');
    for (const [index, at] of GUID_ORDER.entries()) bytes[offset + at] = digits[index];
  },
  show: guidName,
};
