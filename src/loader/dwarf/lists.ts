/**
 * Range lists and location lists. Their addresses are the file's, and count the slots of a bundle 0, 1 and 2. An offset of
 * 15 stands for "during the call that this bundle makes".
 */
import { ones } from '../../numbers.ts';
import { AT, FORM } from './constants.ts';
import { Cursor, damagedDwarf } from './cursor.ts';
import type { Entry, Unit } from './entries.ts';

export interface Range {
  readonly start: bigint;
  readonly end: bigint;
}

export interface LocatedRange extends Range {
  readonly expression?: Uint8Array;
}

export const covers = ({ start, end }: Range, pc: bigint): boolean => start <= pc && pc < end;

/** The kinds of entry in version 5, by number. Range lists have no `default`. */
const LOCATION_KINDS = [
  'end',
  'base_addressx',
  'startx_endx',
  'startx_length',
  'offset_pair',
  'default',
  'base_address',
  'start_end',
  'start_length',
] as const;
const RANGE_KINDS = LOCATION_KINDS.filter((kind) => kind !== 'default');

function readOldList(unit: Unit, cursor: Cursor, located: boolean): LocatedRange[] {
  const list: LocatedRange[] = [];
  for (let base = unit.root.address(AT.low_pc) ?? 0n; ; ) {
    const [start, end] = [cursor.big(unit.addressSize), cursor.big(unit.addressSize)];
    if (start === 0n && end === 0n) return list;
    if (start === ones(8 * unit.addressSize)) base = end;
    else {
      const expression = located ? cursor.block(cursor.unsigned(2)) : undefined;
      list.push({ start: base + start, end: base + end, expression });
    }
  }
}

function readList(unit: Unit, cursor: Cursor, located: boolean): LocatedRange[] {
  const list: LocatedRange[] = [];
  const defaults: LocatedRange[] = [];
  for (let base = unit.root.address(AT.low_pc) ?? 0n; ; ) {
    const number = cursor.byte();
    const kind = (located ? LOCATION_KINDS : RANGE_KINDS).at(number);
    if (!kind) throw damagedDwarf(`a list has an entry of kind ${number}`);
    if (kind === 'end') return [...list, ...defaults];
    const address = (): bigint => {
      if (kind === 'offset_pair') return base + cursor.bigUleb();
      return kind.includes('x') ? unit.addressAt(cursor.uleb()) : cursor.big(unit.addressSize);
    };
    const start = kind === 'default' ? 0n : address();
    if (kind.startsWith('base')) base = start;
    else {
      const end = kind === 'default' ? ones(64) : kind.endsWith('length') ? start + cursor.bigUleb() : address();
      const expression = located ? cursor.block(cursor.uleb()) : undefined;
      (kind === 'default' ? defaults : list).push({ start, end, expression });
    }
  }
}

function listOf(entry: Entry, attribute: number, located: boolean): LocatedRange[] {
  const [{ unit }, number] = [entry, entry.number(attribute)];
  if (number === undefined) return [];
  if (unit.version < 5)
    return readOldList(unit, new Cursor(unit.sections.get(located ? 'loc' : 'ranges'), number), located);
  const section = unit.sections.get(located ? 'loclists' : 'rnglists');
  const base = located ? AT.loclists_base : AT.rnglists_base;
  const indexed = entry.form(attribute) === (located ? FORM.loclistx : FORM.rnglistx);
  const offset = indexed ? (unit.root.number(base) ?? 0) + unit.offsetAt(section, base, number) : number;
  return readList(unit, new Cursor(section, offset), located);
}

/** The code of a unit, a function or a block. A function's first range starts at its entry point. */
export function rangesOf(entry: Entry): Range[] {
  const start = entry.address(AT.low_pc);
  const whole = (from: bigint): Range => ({
    start: from,
    end: entry.address(AT.high_pc) ?? from + (entry.constant(AT.high_pc) ?? 0n),
  });
  const ranges = entry.has(AT.ranges) || start === undefined ? listOf(entry, AT.ranges, false) : [whole(start)];
  return ranges.filter((range) => range.start < range.end && entry.unit.sections.isCode(range.start));
}

/** An attribute that is one expression is a list of one, which covers every address. */
export function locationsOf(entry: Entry, attribute: number): LocatedRange[] {
  const expression = entry.block(attribute);
  return expression ? [{ start: 0n, end: ones(64), expression }] : listOf(entry, attribute, true);
}
