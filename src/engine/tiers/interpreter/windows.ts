import { fieldOf, PSR_FIELDS } from '../../isa/fields.ts';
import { PLAIN } from '../../isa/references.ts';
import { UNCACHEABLE, UNIMPLEMENTED_PHYSICAL, WITHIN_REGION } from '../../isa/system-fields.ts';
import { FETCH_TLB, PAGE_SIZE, TLB_ENTRY } from '../../state/layout.ts';
import type { State } from '../../state/state.ts';
import { currentLevel, fetchContext, translate, WINDOW_KEY, windowKey } from '../../system/mmu.ts';
import { faultOf } from '../../system/protection.ts';
import { fill, lookUp, PAGE_MASK, slotOf } from '../../system/soft-tlb.ts';
import { ALL_PHYSICAL } from '../code/code.ts';
import type { SystemEvaluator } from './system-evaluator.ts';

/** Finds the window that a system fetches from: with translation on, one of the guest's pages. */
export class CodeWindows {
  current = ALL_PHYSICAL;
  /** What `current` was found for: some bits of psr, and the addresses from `start` up to `end`. */
  private psr = -1;
  private start = 0n;
  private end = 0n;
  /** With translation on, it holds for as long as FETCH_TLB has this tag, and the window's key, at this place. */
  private place = 0;
  private tag = 0n;

  constructor(
    private readonly state: State,
    private readonly cpu: SystemEvaluator,
  ) {}

  holds(psr: number): boolean {
    const { state, place } = this;
    if (psr !== this.psr || place === 0) return psr === this.psr;
    return state.get(place + TLB_ENTRY.tag) === this.tag && state.get(place + TLB_ENTRY.addend) === this.current.key;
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
    const { hit, value } = lookUp(cpu, FETCH_TLB, address, context);
    const key = (hit ? value : windowKey(cpu, translate(cpu, address, PLAIN.execute, currentLevel(cpu)))) as bigint;
    if (!hit && !cpu.psr(PSR_FIELDS.ia)) fill(cpu, FETCH_TLB, address, context, key);
    const mask = ((1n << fieldOf(key, WINDOW_KEY.ps)) - 1n) & WITHIN_REGION;
    const start = address & ~mask;
    this.current = { start, end: start + mask + 1n, offset: start - (key & PAGE_MASK), key };
    cpu.mayDefer = fieldOf(key, WINDOW_KEY.ed) === 1n;
    this.start = address & PAGE_MASK;
    this.end = this.start + BigInt(PAGE_SIZE);
    this.place = FETCH_TLB + Number(slotOf(cpu, FETCH_TLB, address));
    this.tag = this.start | context;
  }
}
