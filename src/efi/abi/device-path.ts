/** Device paths: their nodes, and the forms they take in memory and as text. */

import { hex } from '../../numbers.ts';
import { guidName } from './guids.ts';
import { EFI, refuse } from './status.ts';
import { decodeString, encodeString } from './strings.ts';
import type { Memory } from './types.ts';
import { byteArray, concat, decode, encode, guid, struct, type Type, u8, u16, u32, u64 } from './types.ts';

export interface PathNode {
  readonly type: number;
  readonly subtype: number;
  readonly data: Uint8Array;
}

/** The nodes before the end node. */
export type DevicePath = readonly PathNode[];

interface NodeKind<T> {
  /** `extra` follows the fixed fields, as a vendor's data does. */
  make(fields: T, extra?: Uint8Array): PathNode;
  /** The node's fields, if it is of this kind. */
  match(node: PathNode): T | undefined;
  text(node: PathNode): string | undefined;
}

function kind<T>(
  type: number,
  subtype: number,
  layout: Type<T>,
  text: (fields: T, extra: string) => string,
): NodeKind<T> {
  const match = (node: PathNode): T | undefined =>
    node.type === type && node.subtype === subtype && node.data.length >= layout.size
      ? decode(layout, node.data)
      : undefined;
  return {
    make: (fields, extra = new Uint8Array()) => ({ type, subtype, data: concat(encode(layout, fields), extra) }),
    match,
    text(node) {
      const fields = match(node);
      return fields && text(fields, extraText(node.data.subarray(layout.size)));
    },
  };
}

const extraText = (data: Uint8Array): string => (data.length > 0 ? `,${Buffer.from(data).toString('hex')}` : '');

const vendor = (type: number, subtype: number, name: string): NodeKind<{ Guid: string }> =>
  kind(type, subtype, struct({ Guid: guid }), ({ Guid }, extra) => `${name}(${guidName(Guid)}${extra})`);

/** The low half of an EISA identifier whose vendor is `PNP`. */
const PNP = 0x41d0;
const hardwareId = (id: number): string =>
  (id & 0xffff) === PNP ? `PNP${(id >>> 16).toString(16).toUpperCase().padStart(4, '0')}` : hex(id);

const [HARDWARE, ACPI, MESSAGING, MEDIA, END] = [1, 2, 3, 4, 0x7f];
const FILE_PATH = 4;
const END_ENTIRE = 0xff;
export const GPT_SIGNATURE = 2;

export const NODE = {
  pci: kind(HARDWARE, 1, struct({ Function: u8, Device: u8 }), (n) => `Pci(${hex(n.Device)},${hex(n.Function)})`),
  memoryMapped: kind(
    HARDWARE,
    3,
    struct({ MemoryType: u32, Start: u64, End: u64 }, 'packed'),
    (n) => `MemoryMapped(${n.MemoryType},${hex(n.Start)},${hex(n.End)})`,
  ),
  vendorHardware: vendor(HARDWARE, 4, 'VenHw'),
  controller: kind(HARDWARE, 5, struct({ Controller: u32 }), (n) => `Ctrl(${n.Controller})`),
  acpi: kind(ACPI, 1, struct({ Hid: u32, Uid: u32 }), (n) => `Acpi(${hardwareId(n.Hid)},${n.Uid})`),
  scsi: kind(MESSAGING, 2, struct({ Pun: u16, Lun: u16 }), (n) => `Scsi(${n.Pun},${n.Lun})`),
  sata: kind(
    MESSAGING,
    18,
    struct({ Port: u16, Multiplier: u16, Lun: u16 }),
    (n) => `Sata(${n.Port},${hex(n.Multiplier)},${n.Lun})`,
  ),
  vendorMessaging: vendor(MESSAGING, 10, 'VenMsg'),
  uart: kind(
    MESSAGING,
    14,
    struct({ Reserved: u32, BaudRate: u64, DataBits: u8, Parity: u8, StopBits: u8 }, 'packed'),
    (n) => `Uart(${n.BaudRate},${n.DataBits},${n.Parity},${n.StopBits})`,
  ),
  hardDrive: kind(
    MEDIA,
    1,
    struct(
      { PartitionNumber: u32, Start: u64, Size: u64, Signature: byteArray(16), MbrType: u8, SignatureType: u8 },
      'packed',
    ),
    ({ PartitionNumber, Start, Size, Signature, SignatureType }) => {
      const signature =
        SignatureType === GPT_SIGNATURE ? `GPT,${decode(guid, Signature)}` : `MBR,${hex(decode(u32, Signature))}`;
      return `HD(${PartitionNumber},${signature},${hex(Start)},${hex(Size)})`;
    },
  ),
  cdrom: kind(
    MEDIA,
    2,
    struct({ BootEntry: u32, Start: u64, Size: u64 }, 'packed'),
    (n) => `CDROM(${n.BootEntry},${hex(n.Start)},${hex(n.Size)})`,
  ),
  vendorMedia: vendor(MEDIA, 3, 'VenMedia'),
} as const;

export const fileNode = (name: string): PathNode => ({ type: MEDIA, subtype: FILE_PATH, data: encodeString(name) });

export const fileNameOf = (node: PathNode): string | undefined =>
  node.type === MEDIA && node.subtype === FILE_PATH ? decodeString(node.data) : undefined;

/** Whether the node separates two instances of a path. */
export const endsInstance = (node: PathNode): boolean => node.type === END;

const HEADER = struct({ Type: u8, SubType: u8, Length: u16 });
/** Bounds the walk along a path that has no end node. */
const MAX_NODES = 4096;

const malformed = (): never => refuse(EFI.INVALID_PARAMETER, 'malformed device path');

/** Refuses a malformed path as an invalid parameter. */
export function readPath(guest: Pick<Memory, 'read'>, address: bigint): DevicePath {
  const path: PathNode[] = [];
  for (let at = address; path.length < MAX_NODES; ) {
    const { Type, SubType, Length } = decode(HEADER, guest.read(at, HEADER.size));
    // EFI 1.02 sets the top bit of the type in a path whose nodes are aligned.
    const type = Type & END;
    if (type === END && SubType === END_ENTIRE) return path;
    if (Length < HEADER.size) break;
    path.push({ type, subtype: SubType, data: guest.read(at, Length).slice(HEADER.size) });
    at += BigInt(Length);
  }
  return malformed();
}

/** The path at the start of `bytes`. Refuses one that does not end within them. */
export function decodePath(bytes: Uint8Array): DevicePath {
  function read(address: bigint, length: number): Uint8Array {
    const end = Number(address) + length;
    return end > bytes.length ? malformed() : bytes.subarray(Number(address), end);
  }
  return readPath({ read }, 0n);
}

const encodeNode = ({ type, subtype, data }: PathNode): Uint8Array =>
  concat(encode(HEADER, { Type: type, SubType: subtype, Length: HEADER.size + data.length }), data);

export const encodePath = (path: DevicePath): Uint8Array =>
  concat(...[...path, { type: END, subtype: END_ENTIRE, data: new Uint8Array() }].map(encodeNode));

/** In bytes, without the end node. */
export const pathSize = (path: DevicePath): number =>
  path.reduce((sum, { data }) => sum + HEADER.size + data.length, 0);

export const startsWith = (path: DevicePath, prefix: DevicePath): boolean =>
  prefix.length <= path.length &&
  prefix.every((node, at) => Buffer.compare(encodeNode(node), encodeNode(path[at])) === 0);

function nodeText(node: PathNode): string {
  if (endsInstance(node)) return ',';
  const known = fileNameOf(node) ?? Object.values(NODE).flatMap((each) => each.text(node) ?? [])[0];
  return known ?? `Path(${node.type},${node.subtype}${extraText(node.data)})`;
}

export const pathText = (path: DevicePath): string => path.map(nodeText).join('/').replaceAll('/,/', ',');
