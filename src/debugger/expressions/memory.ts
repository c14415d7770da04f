/** Memory by the addresses that a user gives: as the program sees them at this moment, or physical. */

import type { Side } from '../../engine/architecture.ts';
import { PAGE_SIZE, PSR_FIELDS, pageOffset, UNCACHEABLE } from '../../engine/architecture.ts';
import type { Effect } from '../../engine/effects.ts';
import type { MachineView } from '../../engine/view.ts';
import { ReskiError } from '../../errors.ts';
import { hex } from '../../numbers.ts';

export const PHYSICAL = 'phys:';

export interface Address {
  readonly address: bigint;
  readonly physical?: boolean;
}

export interface Piece {
  readonly address: bigint;
  readonly length: number;
}

export const isTranslating = (view: MachineView, side: Side = 'data'): boolean =>
  !!view.machine.system?.psr(side === 'data' ? PSR_FIELDS.dt : PSR_FIELDS.it);

/** While translation is off, an address with no physical memory is still taken to be virtual. */
export const isVirtual = (view: MachineView, { address, physical }: Address, side: Side = 'data'): boolean =>
  !physical &&
  !!view.machine.system &&
  (isTranslating(view, side) || view.machine.memory.lacks(address & ~UNCACHEABLE));

export const readAt = (view: MachineView, { address, physical }: Address, length: number): Uint8Array | undefined =>
  physical ? view.readPhysical(address, length) : view.read(address, length);

/** The parts of a range that each lie within a page. */
function* pages(address: bigint, length: number): Generator<Piece> {
  for (let done = 0; done < length; ) {
    const at = address + BigInt(done);
    const size = Math.min(length - done, PAGE_SIZE - pageOffset(at));
    yield { address: at, length: size };
    done += size;
  }
}

/** Unmapped bytes read as zero. */
export function readPadded(view: MachineView, { address, physical }: Address, length: number): Uint8Array {
  const read = (page: Piece): Uint8Array =>
    readAt(view, { address: page.address, physical }, page.length) ?? new Uint8Array(page.length);
  return Buffer.concat(Array.from(pages(address, length), read));
}

export const whyUnreadable = (view: MachineView, at: Address): string =>
  isVirtual(view, at) && view.physical(at.address) === undefined
    ? `${hex(at.address)} has no translation at moment ${view.moment}`
    : `there is no memory at ${hex(at.address)}`;

/** Where a range is in physical memory, in as few pieces as can be. Throws if a page has no translation. */
export function physicalRanges(view: MachineView, start: Address, length: number, side: Side = 'data'): Piece[] {
  if (start.physical) return [{ address: start.address, length }];
  const pieces: Piece[] = [];
  for (const page of pages(start.address, length)) {
    const address = view.physical(page.address, side);
    if (address === undefined) throw new ReskiError(whyUnreadable(view, { address: page.address }));
    const last = pieces.at(-1);
    const joins = last && last.address + BigInt(last.length) === address;
    if (joins) pieces[pieces.length - 1] = { ...last, length: last.length + page.length };
    else pieces.push({ ...page, address });
  }
  return pieces;
}

export function writesTo(view: MachineView, start: Address, bytes: Uint8Array, side?: Side): Effect[] {
  let done = 0;
  return physicalRanges(view, start, bytes.length, side).map(({ address, length }) => {
    done += length;
    return ['write', address, bytes.subarray(done - length, done)];
  });
}
