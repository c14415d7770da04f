/** The encodings of attribute values. */
import { FORM } from './constants.ts';
import { type Cursor, damagedDwarf } from './cursor.ts';

export interface Encoding {
  readonly version: number;
  readonly offsetSize: number;
  readonly addressSize: number;
}

const FIXED_SIZES = new Map<number, number>(
  (
    [
      [0, FORM.flag_present, FORM.implicit_const],
      [1, FORM.data1, FORM.flag, FORM.ref1, FORM.strx1, FORM.addrx1],
      [2, FORM.data2, FORM.ref2, FORM.strx2, FORM.addrx2],
      [3, FORM.strx3, FORM.addrx3],
      [4, FORM.data4, FORM.ref4, FORM.ref_sup4, FORM.strx4, FORM.addrx4],
      [8, FORM.data8, FORM.ref8, FORM.ref_sig8, FORM.ref_sup8],
      [16, FORM.data16],
    ] as const
  ).flatMap(([size, ...forms]) => forms.map((form) => [form, size] as const)),
);

const oneOf =
  (...forms: number[]) =>
  (form: number): boolean =>
    forms.includes(form);

const isOffset = oneOf(FORM.strp, FORM.line_strp, FORM.sec_offset, FORM.strp_sup, FORM.GNU_ref_alt, FORM.GNU_strp_alt);
// biome-ignore format: one list
const isLeb = oneOf(FORM.sdata, FORM.udata, FORM.ref_udata, FORM.strx, FORM.addrx, FORM.loclistx, FORM.rnglistx,
  FORM.GNU_addr_index, FORM.GNU_str_index);
export const isBlock = oneOf(FORM.exprloc, FORM.block, FORM.block1, FORM.block2, FORM.block4);
export const isLocalReference = oneOf(FORM.ref1, FORM.ref2, FORM.ref4, FORM.ref8, FORM.ref_udata);
export const isStringIndex = oneOf(FORM.strx, FORM.strx1, FORM.strx2, FORM.strx3, FORM.strx4);
export const isAddressIndex = oneOf(FORM.addrx, FORM.addrx1, FORM.addrx2, FORM.addrx3, FORM.addrx4);

/** Undefined for a form whose values differ in size. */
export function sizeOfForm(form: number, { version, offsetSize, addressSize }: Encoding): number | undefined {
  if (form === FORM.addr || (form === FORM.ref_addr && version === 2)) return addressSize;
  return FIXED_SIZES.get(form) ?? (form === FORM.ref_addr || isOffset(form) ? offsetSize : undefined);
}

export function readBlock(cursor: Cursor, form: number): Uint8Array {
  const lengthSize = form === FORM.block1 ? 1 : form === FORM.block2 ? 2 : form === FORM.block4 ? 4 : 0;
  return cursor.block(lengthSize ? cursor.unsigned(lengthSize) : cursor.uleb());
}

/** A constant, an offset or an index. */
export function readNumber(cursor: Cursor, form: number, encoding: Encoding): number {
  const size = sizeOfForm(form, encoding);
  if (size !== undefined) return cursor.unsigned(size);
  if (!isLeb(form)) throw damagedDwarf(`a number has the form ${form}`);
  return form === FORM.sdata ? cursor.sleb() : cursor.uleb();
}

export function skipForm(cursor: Cursor, form: number, encoding: Encoding): void {
  if (form === FORM.string) cursor.skipString();
  else if (isBlock(form)) readBlock(cursor, form);
  else readNumber(cursor, form === FORM.indirect ? cursor.uleb() : form, encoding);
}
