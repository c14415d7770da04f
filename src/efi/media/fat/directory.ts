/** One directory's slots: which are in use, and adding and removing entries. */
import { EFI, refuse } from '../../abi/status.ts';
import { split } from '../record.ts';
import type { Extent } from './extent.ts';
import { SLOT_SIZE } from './geometry.ts';
import { longSlots, MARK, type Placed, parseSlots, Slot } from './slots.ts';

export const MAX_DIRECTORY_BYTES = 65536 * SLOT_SIZE;

export class Directory {
  readonly entries: Placed[];
  /** For each slot before the end mark, whether it is in use. */
  private readonly used: boolean[];

  constructor(private readonly extent: Extent) {
    if (extent.capacity === 0 || extent.capacity > MAX_DIRECTORY_BYTES) refuse(EFI.VOLUME_CORRUPTED);
    const all = split(extent.read(0, extent.capacity), SLOT_SIZE);
    const end = all.findIndex((data) => new Slot(data).mark === MARK.end);
    const slots = end < 0 ? all : all.slice(0, end);
    this.used = slots.map((data) => new Slot(data).mark !== MARK.deleted);
    this.entries = parseSlots(slots);
  }

  add(name: string, slot: Slot): Placed {
    const slots = [...longSlots(name, slot), slot.data];
    const index = this.room(slots.length);
    for (const [i, data] of slots.entries()) {
      this.extent.write((index + i) * SLOT_SIZE, data);
      this.used[index + i] = true;
    }
    const placed = { name, slot, index, count: slots.length };
    this.entries.push(placed);
    return placed;
  }

  save({ slot, index, count }: Placed): void {
    this.extent.write((index + count - 1) * SLOT_SIZE, slot.data);
  }

  remove(placed: Placed): void {
    for (let i = placed.index; i < placed.index + placed.count; i++) {
      this.extent.write(i * SLOT_SIZE, Uint8Array.of(MARK.deleted));
      this.used[i] = false;
    }
    this.entries.splice(this.entries.indexOf(placed), 1);
  }

  /** The first of `count` free slots in a row, growing the directory if it has none. */
  private room(count: number): number {
    let start = 0;
    for (let i = 0; i < start + count; i++) if (this.used[i]) start = i + 1;
    const { extent } = this;
    const end = (start + count) * SLOT_SIZE;
    if (end > MAX_DIRECTORY_BYTES) refuse(EFI.VOLUME_FULL);
    if (end > extent.capacity) {
      extent.fit(end);
      extent.clear(end, extent.capacity);
    } else if (start + count > this.used.length) {
      // What lies beyond the end mark is undefined, so the mark moves along.
      extent.clear(end, Math.min(end + SLOT_SIZE, extent.capacity));
    }
    return start;
  }
}
