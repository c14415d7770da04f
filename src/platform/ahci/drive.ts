/** What a disk and a CD drive have in common: how a command is declared, how it fails, and the IDENTIFY data. */
import type { CallValues } from '../../engine/guest.ts';
import { hex } from '../../numbers.ts';
import { encodeAll, u16, type ValueOf } from '../../struct.ts';
import { withChecksum } from '../checksum.ts';
import type { DataBuffer } from './dma.ts';
import type { COMMAND_TABLE } from './layouts.ts';

/** A command, decoded and ready to be carried out. */
export interface Command {
  readonly name: string;
  /** What `reski calls` shows. */
  readonly args?: CallValues;
  /** Most commands end with a Register FIS. A PIO read sends a PIO Setup FIS too, and a device control neither. */
  readonly protocol?: 'pioIn' | 'control';
  /** May return a value for the count register. Throws a DriveError, a HostError, or the medium's Refusal. */
  run(buffer: DataBuffer): unknown;
}

export interface Drive {
  /** Such as `Disk0`, by the order of the `--disk` options. */
  readonly name: string;
  /** The LBA and count registers after a reset, which tell a driver the kind of drive. */
  readonly signature: number;
  decode(table: ValueOf<typeof COMMAND_TABLE>): Command;
}

/** Bits of ATA's error register. */
export const ATA_ERROR = { ABRT: 0x04, IDNF: 0x10, UNC: 0x40 } as const;

/** The drive ends the command with an error. `status` names it for people. */
export class DriveError extends Error {
  constructor(
    readonly status: string,
    readonly register: number,
    reason: string,
  ) {
    super(reason);
  }
}

export function fail(error: keyof typeof ATA_ERROR, reason: string): never {
  throw new DriveError(error, ATA_ERROR[error], reason);
}

/** Decodes one command from its registers or its packet. */
export type Decoder<Request> = (request: Request) => Omit<Command, 'name'> & { readonly name?: string };
export type Commands<Request> = readonly (readonly [code: number, name: string, decode: Decoder<Request>])[];

export const ACKNOWLEDGE: Decoder<unknown> = () => ({ run() {} });

/** `reject` is what any other command does. */
export function decodeCommand<Request>(
  commands: Commands<Request>,
  code: number,
  request: Request,
  reject = (): never => fail('ABRT', 'not implemented'),
): Command {
  const [, name, decode] = commands.find((command) => command[0] === code) ?? [];
  return name && decode ? { name, ...decode(request) } : { name: `COMMAND_${hex(code)}`, run: reject };
}

const ACTIVE_OR_IDLE = 0xff;

/** The drives never spin down, so they only acknowledge these. */
export const POWER_COMMANDS: Commands<unknown> = [
  [0xe0, 'STANDBY_IMMEDIATE', ACKNOWLEDGE],
  [0xe1, 'IDLE_IMMEDIATE', ACKNOWLEDGE],
  [0xe2, 'STANDBY', ACKNOWLEDGE],
  [0xe3, 'IDLE', ACKNOWLEDGE],
  [0xe5, 'CHECK_POWER_MODE', () => ({ run: () => ACTIVE_OR_IDLE })],
];

const IDENTIFY_WORDS = 256;
const CHECKSUM_SIGNATURE = 0xa5;
/** Where the strings are, and how many words each takes. */
const STRINGS = { serial: [10, 10], firmware: [23, 4], model: [27, 20] } as const;
export const FIRMWARE_REVISION = '1.0';

/** By word number, as the standard lists them. */
const COMMON_WORDS = {
  49: 0x0b00, // DMA, LBA and IORDY
  50: 0x4000,
  53: 0x0007, // words 54 to 58, 64 to 70 and 88 are valid
  63: 0x0007, // multiword DMA 0 to 2
  64: 0x0003, // PIO 3 and 4
  65: 120, // cycle times, in nanoseconds
  66: 120,
  67: 120,
  68: 120,
  76: 0x000e, // SATA at 1.5, 3 and 6 Gb/s
  80: 0x01f0, // ATA-4 to ATA8-ACS
  88: 0x407f, // Ultra DMA 0 to 6, with 6 selected
};

export function identifyData(model: string, serial: string, words: Readonly<Record<number, number>>): Uint8Array {
  const all: Record<number, number> = { ...COMMON_WORDS, ...words, [IDENTIFY_WORDS - 1]: CHECKSUM_SIGNATURE };
  const data = encodeAll(
    u16,
    Array.from({ length: IDENTIFY_WORDS }, (_, index) => all[index] ?? 0),
  );
  for (const [name, text] of Object.entries({ serial, firmware: FIRMWARE_REVISION, model })) {
    const [first, count] = STRINGS[name as keyof typeof STRINGS];
    data.set(Buffer.from(text.padEnd(count * u16.size)).swap16(), first * u16.size);
  }
  return withChecksum(data, data.length - 1);
}
