/** The 32-byte slots of a directory: one describes an entry, and those before it may hold its long name. */
import { byteArray, loadNumber, struct, u8, u16, u32 } from '../../../struct.ts';
import { DiskRecord, split, toLittleEndian } from '../record.ts';
import { ALL_ATTRIBUTES, type Properties } from '../volume.ts';
import { SLOT_SIZE } from './geometry.ts';
import { displayShortName } from './short-names.ts';

const SLOT = struct(
  {
    name: byteArray(11),
    attributes: u8,
    caseFlags: u8,
    createdCentiseconds: u8,
    created: u32,
    accessedDate: u16,
    clusterHigh: u16,
    modified: u32,
    clusterLow: u16,
    size: u32,
  },
  'packed',
);

const LONG_SLOT = struct(
  {
    ordinal: u8,
    first: byteArray(10),
    attributes: u8,
    type: u8,
    checksum: u8,
    second: byteArray(12),
    cluster: u16,
    third: byteArray(4),
  },
  'packed',
);
const LONG = {
  attributes: 0x0f,
  attributeMask: 0x3f,
  last: 0x40,
  units: 13,
  parts: ['first', 'second', 'third'],
} as const;

/** A name that starts with the `deleted` byte is stored with `escaped` in its place. */
export const MARK = { end: 0x00, escaped: 0x05, deleted: 0xe5 };
export const VOLUME_LABEL = 0x08;
const EPOCH_YEAR = 1980;
const TIME_RANGE = [Date.UTC(EPOCH_YEAR, 0), Date.UTC(EPOCH_YEAR + 128, 0) - 1];

function decodeTime(stamp: number): number {
  const field = (position: number, length: number): number => (stamp >>> position) % 2 ** length;
  const [year, month, day] = [EPOCH_YEAR + field(25, 7), field(21, 4) || 1, field(16, 5) || 1];
  return Date.UTC(year, month - 1, day, field(11, 5), field(5, 6), field(0, 5) * 2);
}

function encodeTime(milliseconds: number): number {
  const time = new Date(Math.min(Math.max(milliseconds, TIME_RANGE[0]), TIME_RANGE[1]));
  const date = ((time.getUTCFullYear() - EPOCH_YEAR) << 9) | ((time.getUTCMonth() + 1) << 5) | time.getUTCDate();
  return date * 2 ** 16 + ((time.getUTCHours() << 11) | (time.getUTCMinutes() << 5) | (time.getUTCSeconds() >> 1));
}

export class Slot extends DiskRecord<typeof SLOT> {
  /** The first byte of the name also marks a deleted slot, and the end of the directory. */
  get mark(): number {
    return this.data[0];
  }

  constructor(data: Uint8Array = new Uint8Array(SLOT_SIZE)) {
    super(SLOT, data);
  }

  get shortName(): string {
    const [first, ...rest] = this.bytes('name');
    return String.fromCharCode(first === MARK.escaped ? MARK.deleted : first, ...rest);
  }

  set shortName(name: string) {
    this.set({ name: Uint8Array.from(name, (character) => character.charCodeAt(0)), caseFlags: 0 });
  }

  get cluster(): number {
    return this.get('clusterHigh') * 2 ** 16 + this.get('clusterLow');
  }

  set cluster(cluster: number) {
    this.set({ clusterHigh: cluster >>> 16, clusterLow: cluster & 0xffff });
  }

  get properties(): Properties {
    return {
      attributes: this.get('attributes') & ALL_ATTRIBUTES,
      created: decodeTime(this.get('created')) + this.get('createdCentiseconds') * 10,
      accessed: decodeTime(this.get('accessedDate') * 2 ** 16),
      modified: decodeTime(this.get('modified')),
    };
  }

  set properties({ attributes, created, accessed, modified }: Properties) {
    this.set({
      attributes,
      created: encodeTime(created),
      createdCentiseconds: Math.floor(Math.max(created, 0) / 10) % 200,
      accessedDate: encodeTime(accessed) >>> 16,
      modified: encodeTime(modified),
    });
  }

  get checksum(): number {
    return this.bytes('name').reduce((sum, byte) => (((sum >> 1) | (sum << 7)) + byte) & 0xff, 0);
  }
}

/** An entry as its directory holds it: `count` slots from `index`, of which `slot` is the last. */
export interface Placed {
  readonly name: string;
  readonly slot: Slot;
  readonly index: number;
  readonly count: number;
}

/** The slots that spell out `name` for `slot`, in the order they are stored. */
export function longSlots(name: string, slot: Slot): Uint8Array[] {
  const count = name === displayShortName(slot.shortName) ? 0 : Math.ceil(name.length / LONG.units);
  const padded = `${name}\0`.padEnd(count * LONG.units, '\uffff');
  return Array.from({ length: count }, (_, i) => {
    const long = new DiskRecord(LONG_SLOT, new Uint8Array(SLOT_SIZE));
    let next = (count - 1 - i) * LONG.units;
    for (const part of LONG.parts)
      for (const unit of split(long.bytes(part), 2)) unit.set(toLittleEndian(padded.charCodeAt(next++), 2));
    const ordinal = (count - i) | (i === 0 ? LONG.last : 0);
    return long.set({ ordinal, attributes: LONG.attributes, checksum: slot.checksum }).data;
  });
}

/** The entries in a directory's slots, with the label and the dot entries. A broken long name leaves the short one. */
export function parseSlots(slots: readonly Uint8Array[]): Placed[] {
  return slots.flatMap((data, index) => {
    const slot = new Slot(data);
    if (slot.mark === MARK.deleted || isLong(data)) return [];
    const parts = longParts(slots, index, slot.checksum);
    const name = parts.join('').split('\0')[0] || displayShortName(slot.shortName, slot.get('caseFlags'));
    return [{ name, slot, index: index - parts.length, count: parts.length + 1 }];
  });
}

const isLong = (data: Uint8Array): boolean =>
  (new DiskRecord(LONG_SLOT, data).get('attributes') & LONG.attributeMask) === LONG.attributes;

function longParts(slots: readonly Uint8Array[], index: number, checksum: number): string[] {
  const parts: string[] = [];
  for (let ordinal = 1; ordinal <= index && isLong(slots[index - ordinal]); ordinal++) {
    const long = new DiskRecord(LONG_SLOT, slots[index - ordinal]);
    if ((long.get('ordinal') & ~LONG.last) !== ordinal || long.get('checksum') !== checksum) break;
    parts.push(
      String.fromCharCode(
        ...LONG.parts.flatMap((part) => split(long.bytes(part), 2).map((bytes) => loadNumber(bytes))),
      ),
    );
    if (long.get('ordinal') & LONG.last) return parts;
  }
  return [];
}
