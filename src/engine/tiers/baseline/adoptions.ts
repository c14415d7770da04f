/**
 * The stored pages of baseline code that a machine has copied into its memory. Most of their bundles are only ever
 * reached from other translated code, and so never need a Code, which would cost more than all the rest.
 */
import { BUNDLE_SIZE } from '../../isa/instruction.ts';
import { pageNumber, pageOffset } from '../../memory/pages.ts';
import { PAGE_SIZE } from '../../state/layout.ts';

export interface Adoption {
  /** The page's address, and how far that is above its physical one. */
  readonly address: bigint;
  readonly offset: bigint;
  readonly mode: number;
  /** For each bundle of the page, the place of its code, or 0. */
  readonly places: Int32Array;
}

const NONE: readonly Adoption[] = [];

export const indexInPage = (address: bigint): number => pageOffset(address) / BUNDLE_SIZE;

export class Adoptions {
  /** By the number of the physical page. */
  private readonly pages = new Map<number, readonly Adoption[]>();

  /** Those of the page that has a physical address. */
  at(physical: bigint): readonly Adoption[] {
    return this.pages.get(pageNumber(physical)) ?? NONE;
  }

  /** Those that have code for the bundle at a virtual address. */
  having(bundle: bigint): Adoption[] {
    const page = bundle & BigInt(-PAGE_SIZE);
    return [...this.pages.values()]
      .flat()
      .filter(({ address, places }) => address === page && places[indexInPage(bundle)]);
  }

  find(address: bigint, offset: bigint, mode: number): Adoption | undefined {
    return this.at(address - offset).find((each) => each.mode === mode && each.offset === offset);
  }

  /** Gives the adoption for the page that has an address, which may be a new one with no bundles. */
  open(address: bigint, offset: bigint, mode: number): Adoption {
    let adoption = this.find(address, offset, mode);
    if (!adoption) {
      adoption = {
        address: address & BigInt(-PAGE_SIZE),
        offset,
        mode,
        places: new Int32Array(PAGE_SIZE / BUNDLE_SIZE),
      };
      this.pages.set(pageNumber(address - offset), this.at(address - offset).concat(adoption));
    }
    return adoption;
  }

  clear(): void {
    this.pages.clear();
  }
}
