import { BUNDLE_SIZE } from '../isa/instruction.ts';
import { PAGE_SIZE } from '../state/layout.ts';

const BUNDLES = PAGE_SIZE / BUNDLE_SIZE;

/** Bundles of one page, by their offsets. Most pages have none, and then it takes next to no memory. */
export class BundleSet {
  size = 0;
  private members: Uint8Array | undefined;

  has(offset: number): boolean {
    return this.members?.[offset / BUNDLE_SIZE] === 1;
  }

  add(offset: number): void {
    if (this.has(offset)) return;
    this.members ??= new Uint8Array(BUNDLES);
    this.members[offset / BUNDLE_SIZE] = 1;
    this.size++;
  }

  /** Gives whether it was there. */
  delete(offset: number): boolean {
    if (!this.members || !this.has(offset)) return false;
    this.members[offset / BUNDLE_SIZE] = 0;
    this.size--;
    return true;
  }

  /** `visit` may delete them. */
  each(visit: (offset: number) => void): void {
    for (let offset = 0; this.size > 0 && offset < PAGE_SIZE; offset += BUNDLE_SIZE)
      if (this.has(offset)) visit(offset);
  }
}
