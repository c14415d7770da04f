/** A CD drive: ATAPI, with the MMC commands for a pressed disc that has one data track. The disc cannot be ejected. */
import { Refusal } from '../../efi/abi/status.ts';
import type { DiskImage } from '../../efi/media/disk-image.ts';
import { concat, type ValueOf } from '../../struct.ts';
import {
  ACKNOWLEDGE,
  type Command,
  type Commands,
  type Decoder,
  type Drive,
  DriveError,
  decodeCommand,
  FIRMWARE_REVISION,
  identifyData,
  POWER_COMMANDS,
} from './drive.ts';
import type { COMMAND_TABLE } from './layouts.ts';

const SIGNATURE = 0xeb14_0101;
/** IDENTIFY's word 0: a removable CD-ROM that takes packets of 12 bytes. */
const CONFIGURATION = 0x85c0;
/** The count register at the end of a packet command. */
const COMMAND_COMPLETE = 3;
/** One command moves no more than a disk's can. */
const MAX_BLOCKS = 0x1_0000;

/** Sense key and additional sense code. */
const SENSE = {
  NO_SENSE: [0, 0],
  UNRECOVERED_READ_ERROR: [3, 0x11],
  INVALID_COMMAND: [5, 0x20],
  LBA_OUT_OF_RANGE: [5, 0x21],
  INVALID_FIELD: [5, 0x24],
} as const;

const CD_ROM = { deviceType: 5, profile: 8, dataTrack: 0x14, leadOut: 0xaa } as const;
const FRAMES = { perSecond: 75, beforeBlock0: 150 } as const;
const TOC_FORMAT = { tracks: 0, sessions: 1 } as const;
const MODE_PAGE = { errorRecovery: 0x01, capabilities: 0x2a, all: 0x3f } as const;
const MEDIA_EVENTS = { class: 4, none: 0x80, present: 2 } as const;

/** SCSI's numbers are big-endian, so its answers are written here as their bytes in order. */
const bytes = (...values: number[]): Uint8Array => Uint8Array.from(values);
const be16 = (value: number): number[] => [value >>> 8, value & 0xff];
const be32 = (value: number): number[] => [...be16(value >>> 16), ...be16(value & 0xffff)];
const zeros = (count: number): number[] => Array(count).fill(0);
const afterLength16 = (...values: number[]): Uint8Array => bytes(...be16(values.length), ...values);

function minuteSecondFrame(block: number): number[] {
  const frames = block + FRAMES.beforeBlock0;
  const seconds = Math.floor(frames / FRAMES.perSecond);
  return [0, Math.min(Math.floor(seconds / 60), 0xff), seconds % 60, frames % FRAMES.perSecond];
}

const INQUIRY_DATA = concat(
  bytes(CD_ROM.deviceType, 0x80 /* removable */, 0, 0x21 /* ATAPI */, 31 /* bytes after this */, ...zeros(3)),
  Buffer.from('reski'.padEnd(8) + 'CD-ROM'.padEnd(16) + FIRMWARE_REVISION.padEnd(4)),
);

const SPEED_KB_PER_SECOND = 52 * 176;
const MODE_PAGES = new Map<number, number[]>([
  [MODE_PAGE.errorRecovery, zeros(6)],
  // It reads CD-R and CD-RW, and has a tray that locks.
  [
    MODE_PAGE.capabilities,
    [3, 0, 0, 0, 0x21, 0, ...be16(SPEED_KB_PER_SECOND), ...zeros(4), ...be16(SPEED_KB_PER_SECOND), ...zeros(4)],
  ],
]);

/** The SCSI commands, decoded from a packet. */
function packetDecoder(image: DiskImage): (packet: Buffer) => Command {
  const blocks = image.size / image.blockSize;
  /** Why the last command failed. */
  let sense: keyof typeof SENSE = 'NO_SENSE';

  function checkCondition(why: keyof typeof SENSE, reason: string): never {
    sense = why;
    throw new DriveError(why, SENSE[why][0] << 4, reason);
  }

  /** A command that answers with data, cut to the allocation length that its packet has at `at`. */
  const answer =
    (at: number, lengthBytes: number, data: (packet: Buffer) => Uint8Array): Decoder<Buffer> =>
    (packet) => ({ run: (buffer) => buffer.put(data(packet).subarray(0, packet.readUIntBE(at, lengthBytes))) });

  const read =
    (at: number, lengthBytes: number): Decoder<Buffer> =>
    (packet) => {
      const [Lba, Blocks] = [packet.readUInt32BE(2), packet.readUIntBE(at, lengthBytes)];
      return {
        args: { Lba, Blocks },
        run(buffer) {
          if (Lba + Blocks > blocks) checkCondition('LBA_OUT_OF_RANGE', 'beyond the last block');
          if (Blocks > MAX_BLOCKS) checkCondition('INVALID_FIELD', `more than ${MAX_BLOCKS} blocks`);
          try {
            buffer.putFrom(image, Lba * image.blockSize, Blocks * image.blockSize);
          } catch (error) {
            if (error instanceof Refusal) checkCondition('UNRECOVERED_READ_ERROR', error.reason ?? 'the host failed');
            throw error;
          }
        },
      };
    };

  function senseData(): Uint8Array {
    const [key, code] = SENSE[sense];
    sense = 'NO_SENSE';
    return bytes(
      0x70 /* fixed format */,
      0,
      key,
      ...zeros(4),
      10 /* bytes after this */,
      ...zeros(4),
      code,
      ...zeros(5),
    );
  }

  const inquiry = (packet: Buffer): Uint8Array =>
    packet[1] & 1 ? checkCondition('INVALID_FIELD', 'there is no vital product data') : INQUIRY_DATA;

  function tableOfContents(packet: Buffer): Uint8Array {
    // Older drivers put the format in the control byte.
    const [inMsf, format, from] = [packet[1] & 2, packet[2] & 0xf || packet[9] >> 6, packet[6]];
    const track = (number: number, block: number): number[] => [
      ...[0, CD_ROM.dataTrack, number, 0],
      ...(inMsf ? minuteSecondFrame(block) : be32(block)),
    ];
    if (format === TOC_FORMAT.sessions) return afterLength16(1, 1, ...track(1, 0));
    if (format !== TOC_FORMAT.tracks || (from > 1 && from !== CD_ROM.leadOut))
      checkCondition('INVALID_FIELD', 'no such format or track');
    return afterLength16(1, 1, ...(from > 1 ? [] : track(1, 0)), ...track(CD_ROM.leadOut, blocks));
  }

  /** The current profile, then the one feature that lists the profiles. */
  function configuration(packet: Buffer): Uint8Array {
    const profiles = packet.readUInt16BE(2) === 0 ? [0, 0, 3, 4, ...be16(CD_ROM.profile), 1, 0] : [];
    const body = [0, 0, ...be16(CD_ROM.profile), ...profiles];
    return bytes(...be32(body.length), ...body);
  }

  function events(packet: Buffer): Uint8Array {
    const supported = 1 << MEDIA_EVENTS.class;
    if (!(packet[4] & supported)) return afterLength16(MEDIA_EVENTS.none, supported);
    return afterLength16(MEDIA_EVENTS.class, supported, 0 /* no change */, MEDIA_EVENTS.present, 0, 0);
  }

  /** Finalised, with track 1 as the first and last of its one session. */
  const discInformation = (): Uint8Array => afterLength16(0x0e, 1, 1, 1, 1, 0x20, ...zeros(26));

  function modePages(packet: Buffer): Uint8Array {
    const wanted = packet[2] & MODE_PAGE.all;
    const pages = [...MODE_PAGES].filter(([code]) => wanted === code || wanted === MODE_PAGE.all);
    if (pages.length === 0) checkCondition('INVALID_FIELD', 'no such mode page');
    return afterLength16(...zeros(6), ...pages.flatMap(([code, page]) => [code, page.length, ...page]));
  }

  const capacity = bytes(...be32(blocks - 1), ...be32(image.blockSize));
  const commands: Commands<Buffer> = [
    [0x00, 'TEST_UNIT_READY', ACKNOWLEDGE],
    [0x03, 'REQUEST_SENSE', answer(4, 1, senseData)],
    [0x12, 'INQUIRY', answer(3, 2, inquiry)],
    [0x1b, 'START_STOP_UNIT', ACKNOWLEDGE],
    [0x1e, 'PREVENT_ALLOW_MEDIUM_REMOVAL', ACKNOWLEDGE],
    [0x25, 'READ_CAPACITY', () => ({ run: (buffer) => buffer.put(capacity) })],
    [0x28, 'READ_10', read(7, 2)],
    [0x2b, 'SEEK', ACKNOWLEDGE],
    [0x35, 'SYNCHRONIZE_CACHE', ACKNOWLEDGE],
    [0x43, 'READ_TOC', answer(7, 2, tableOfContents)],
    [0x46, 'GET_CONFIGURATION', answer(7, 2, configuration)],
    [0x4a, 'GET_EVENT_STATUS_NOTIFICATION', answer(7, 2, events)],
    [0x51, 'READ_DISC_INFORMATION', answer(7, 2, discInformation)],
    [0x5a, 'MODE_SENSE_10', answer(7, 2, modePages)],
    [0xa8, 'READ_12', read(6, 4)],
    [0xbb, 'SET_CD_SPEED', ACKNOWLEDGE],
  ];
  return (packet) =>
    decodeCommand(commands, packet[0], packet, () => checkCondition('INVALID_COMMAND', 'not implemented'));
}

export function atapiDrive(image: DiskImage, number: number): Drive {
  type Table = ValueOf<typeof COMMAND_TABLE>;
  const decodePacket = packetDecoder(image);
  const packet: Decoder<Table> = ({ Packet }) => {
    const command = decodePacket(Buffer.from(Packet));
    return {
      ...command,
      run(buffer) {
        command.run(buffer);
        return COMMAND_COMPLETE;
      },
    };
  };
  const identity = identifyData('reski CD-ROM', `CD${number}`, { 0: CONFIGURATION });
  const commands: Commands<Table> = [
    [0xa0, 'PACKET', packet],
    [0xa1, 'IDENTIFY_PACKET_DEVICE', () => ({ protocol: 'pioIn', run: (buffer) => buffer.put(identity) })],
    [0xef, 'SET_FEATURES', ACKNOWLEDGE],
    ...POWER_COMMANDS,
  ];
  return {
    name: `Cd${number}`,
    signature: SIGNATURE,
    decode: (table) => decodeCommand(commands, table.Fis.Command, table),
  };
}
