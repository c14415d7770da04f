import { Fault } from '../../isa/fault.ts';
import { clip, EXECUTE, type Mapping, type Mappings, mappingAt } from '../../memory/mappings.ts';
import type { Memory } from '../../memory/memory.ts';
import { pageAddress, pageNumber } from '../../memory/pages.ts';
import { linearAddress, SHARED_START, sliceOf, virtualAddress } from '../../memory/spaces.ts';
import { ALL_PHYSICAL, CODE_TAGS, type Code, type CodeCache, type CodeWindow } from './code.ts';

const NO_WINDOW: CodeWindow = { start: 0n, end: 0n, offset: 0n };
const FIRST_SHARED_PAGE = pageNumber(SHARED_START);
/** Space 0 with no shared code, whose tag is that of ALL_PHYSICAL. */
const FIRST_LAYOUT = '0;';

/**
 * Fetches bundles for a program with several address spaces. Shared code has one physical place, and so one translation.
 * Spaces with the same layout of code also share a tag in the jump cache, so a switch between them costs nothing there.
 */
export class Fetcher {
  /** The mapping that the last bundle came from. */
  window = ALL_PHYSICAL;
  private mappings: Mappings = [];
  private space = 0;
  private readonly tags = new Map([[FIRST_LAYOUT, 0]]);
  /** The spaces that have executed pages of their own, and so cannot share a tag. */
  private readonly withOwnCode = new Set([0]);
  /** By offset: the window that shared code was translated in, and links within. */
  private readonly translatedIn = new Map<bigint, { start: bigint; end: bigint }>();
  private sharedCode: string | undefined;

  constructor(
    private readonly memory: Memory,
    private readonly cache: CodeCache,
    private readonly emptyJumpCache: () => void,
  ) {}

  /** `likely` saves a look-up if it is right. */
  fetch(bundle: bigint, likely?: Code): Code {
    const { mappings, space } = this.memory;
    if (mappings !== this.mappings || space !== this.space) {
      const alone = space === 0 && (mappings.at(-1)?.end ?? 0) <= FIRST_SHARED_PAGE;
      this.window = alone ? ALL_PHYSICAL : NO_WINDOW;
      this.mappings = mappings;
      this.space = space;
      this.sharedCode = undefined;
    }
    if (this.window !== ALL_PHYSICAL && (bundle < this.window.start || bundle >= this.window.end)) {
      this.window = this.windowAround(bundle);
    }
    const { offset } = this.window;
    if (likely && likely.offset === offset && !likely.isStale()) return likely;
    if (this.window !== ALL_PHYSICAL && this.memory.lacks(bundle - offset)) {
      throw new Fault('unmapped', { address: bundle, access: 'execute' });
    }
    return this.cache.at(bundle, offset);
  }

  private windowAround(address: bigint): CodeWindow {
    const linear = linearAddress(this.space, address);
    const mapping = linear === undefined ? undefined : mappingAt(this.mappings, pageNumber(linear));
    if (linear === undefined || !mapping) throw new Fault('unmapped', { address, access: 'execute' });
    if (!(mapping.permissions & EXECUTE)) throw new Fault('accessRights', { address, access: 'execute' });
    const [start, end] = [mapping.first, mapping.end].map((page) => pageAddress(page) - linear + address);
    const offset = address - linear - pageAddress(mapping.alias ?? 0);
    if (mapping.alias === undefined) this.withOwnCode.add(this.space);
    else this.confine(offset, start, end);
    return { start, end, offset, tag: this.tag() };
  }

  /** Translations made in a wider window could run on into pages that this space has mapped otherwise. */
  private confine(offset: bigint, start: bigint, end: bigint): void {
    const before = this.translatedIn.get(offset);
    if (before && (before.start < start || before.end > end)) {
      this.memory.forgetCode(pageNumber(before.start - offset), pageNumber(before.end - offset));
    }
    this.translatedIn.set(offset, { start, end });
  }

  private tag(): number {
    const { tags, space } = this;
    const { start, end } = sliceOf(space);
    const describe = ({ first, end, alias = 0 }: Mapping): string =>
      `${virtualAddress(pageAddress(first))}+${end - first}=${first + alias}`;
    this.sharedCode ??= clip(this.mappings, pageNumber(start), pageNumber(end))
      .filter(({ alias, permissions }) => alias !== undefined && permissions & EXECUTE)
      .map(describe)
      .join();
    const layout = `${this.withOwnCode.has(space) ? space : ''};${this.sharedCode}`;
    if (!tags.has(layout) && tags.size === CODE_TAGS) {
      tags.clear();
      tags.set(FIRST_LAYOUT, 0);
      this.emptyJumpCache();
    }
    if (!tags.has(layout)) tags.set(layout, tags.size);
    return tags.get(layout) as number;
  }
}
