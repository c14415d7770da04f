import { PSR_FIELDS } from '../../isa/fields.ts';
import { PLAIN } from '../../isa/references.ts';
import { PTE_FIELDS, UNCACHEABLE, UNIMPLEMENTED_PHYSICAL } from '../../isa/system-fields.ts';
import type { Word } from '../../ops/ops.ts';
import { FETCH_TLB, PAGE_SIZE, TLB_ENTRY } from '../../state/layout.ts';
import type { State } from '../../state/state.ts';
import { fetchContext, translate } from '../../system/mmu.ts';
import { faultOf, pteField } from '../../system/protection.ts';
import { fill, lookUp, PAGE_MASK, slotOf } from '../../system/soft-tlb.ts';
import { ENTRY } from '../../system/tlb.ts';
import { ALL_PHYSICAL, type CodeWindow } from '../code/code.ts';
import type { SystemEvaluator } from './system-evaluator.ts';

interface Page extends CodeWindow {
  /** The page's `ed` bit. */
  readonly mayDefer: boolean;
}

/**
 * Finds the window that a system fetches from. Each distinct page of code, by its virtual and physical address and its
 * size, is a window with a number. That number outlasts the TLB's entry and the address space, so the jump cache, which
 * is tagged with it, loses nothing when a process is switched, or when another maps the same file.
 */
export class CodeWindows {
  current = ALL_PHYSICAL;
  private readonly numbered: Page[] = [];
  private readonly numbers = new Map<bigint, number>();
  /** What `current` was found for: some bits of psr, and the addresses from `start` up to `end`. */
  private psr = -1;
  private start = 0n;
  private end = 0n;
  /** With translation on, it holds for as long as FETCH_TLB has this tag at this place. */
  private place = 0;
  private tag = 0n;

  constructor(
    private readonly state: State,
    private readonly cpu: SystemEvaluator,
  ) {}

  holds(psr: number): boolean {
    return psr === this.psr && (this.place === 0 || this.state.get(this.place) === this.tag);
  }

  covers(address: bigint): boolean {
    return address >= this.start && address < this.end;
  }

  /** Makes current the window around an address, or throws the fault of fetching from there. */
  fetch(address: bigint, psr: number): void {
    this.psr = -1;
    if (this.cpu.psr(PSR_FIELDS.it)) this.fetchVirtual(address);
    else this.fetchPhysical(address);
    // psr.ia hides a fault for one instruction only.
    if (!this.cpu.psr(PSR_FIELDS.ia)) this.psr = psr;
  }

  private fetchPhysical(address: bigint): void {
    this.cpu.mayDefer = false;
    if (this.cpu.isUnimplemented(address)) throw faultOf('unimplementedAddress', address, PLAIN.execute);
    // Beyond the implemented bits, each page must be looked at.
    const size = address & UNIMPLEMENTED_PHYSICAL ? BigInt(PAGE_SIZE) : UNCACHEABLE - UNIMPLEMENTED_PHYSICAL;
    this.start = address & -size;
    this.end = this.start + size;
    this.place = 0;
    this.current = { start: this.start, end: this.end, offset: address & UNCACHEABLE };
  }

  private fetchVirtual(address: bigint): void {
    const { cpu } = this;
    const context = fetchContext(cpu) as bigint;
    let { hit, value: number } = lookUp(cpu, FETCH_TLB, address, context);
    if (!hit) {
      number = this.numberOf(translate(cpu, address, PLAIN.execute, BigInt(cpu.psr(PSR_FIELDS.cpl))));
      if (!cpu.psr(PSR_FIELDS.ia)) fill(cpu, FETCH_TLB, address, context, number);
    }
    const page = this.numbered[Number(number) - 1];
    this.current = page;
    cpu.mayDefer = page.mayDefer;
    this.start = address & PAGE_MASK;
    this.end = this.start + BigInt(PAGE_SIZE);
    this.place = FETCH_TLB + TLB_ENTRY.tag + Number(slotOf(cpu, address));
    this.tag = this.start | context;
  }

  private numberOf(entry: Word): bigint {
    const { cpu, numbers, numbered } = this;
    const [start, physical, mask] = [ENTRY.address, ENTRY.physical, ENTRY.mask].map(
      (each) => each.get(cpu, entry) as bigint,
    );
    const ed = pteField(cpu, entry, PTE_FIELDS.ed) as bigint;
    const key = (start << 128n) | (mask << 64n) | physical | ed;
    let number = numbers.get(key);
    if (number === undefined) {
      number = numbered.length + 1;
      numbered.push({ start, end: start + mask + 1n, offset: start - physical, number, mayDefer: ed === 1n });
      numbers.set(key, number);
    }
    ENTRY.window.set(cpu, entry, BigInt(number));
    return BigInt(number);
  }
}
