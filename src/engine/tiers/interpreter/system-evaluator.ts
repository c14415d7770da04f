/** The interpreter's back end on a machine that has the privileged architecture: every address may be virtual. */

import { type Access, Fault, type FaultKind } from '../../isa/fault.ts';
import { AR, type Field, fieldOf, PSR_FIELDS, psrMask } from '../../isa/fields.ts';
import type { Instruction, Size } from '../../isa/instruction.ts';
import { accessOf, NON_ACCESS, PLAIN, type Reference, referenceOf, STACK } from '../../isa/references.ts';
import {
  CR,
  DCR_FIELDS,
  MEMORY_ATTRIBUTE,
  PTE_FIELDS,
  UNCACHEABLE,
  UNIMPLEMENTED_PHYSICAL,
} from '../../isa/system-fields.ts';
import type { Memory } from '../../memory/memory.ts';
import { pageOffset } from '../../memory/pages.ts';
import type { Routine, Word } from '../../ops/ops.ts';
import { revised } from '../../ops/revision.ts';
import { limitsSpeculation } from '../../semantics/access.ts';
import { timerMatches, untilMatch } from '../../semantics/interrupts.ts';
import {
  arCell,
  type Cell,
  crCell,
  FIRST_STACKED,
  FRAME,
  IDLE,
  inServiceCell,
  KEY_REGISTERS,
  LEVEL_MARK,
  MISSED,
  OLDEST,
  PAGE_SIZE,
  PSR,
  pkrCell,
  STACKED_SIZE,
} from '../../state/layout.ts';
import { MODE, PSR_MODES } from '../../state/mode.ts';
import type { State } from '../../state/state.ts';
import { watchesAccess } from '../../state/watch.ts';
import { faultsOf, search, stackLevel, translate } from '../../system/mmu.ts';
import { ParkedCalls } from '../../system/parked-calls.ts';
import { faultOf, faultsIn, pteField } from '../../system/protection.ts';
import { physicalAddress } from '../../system/tlb.ts';
import { breakpointMatches } from './breakpoints.ts';
import { Evaluator } from './evaluator.ts';

/** The bit of cr.dcr that lets a speculative load defer each fault. */
const DEFERRED_BY: Partial<Record<FaultKind, keyof typeof DCR_FIELDS>> = {
  alternateTlbMiss: 'dm',
  vhptMiss: 'dm',
  tlbMiss: 'dm',
  pageNotPresent: 'dp',
  keyMiss: 'dk',
  keyPermission: 'dx',
  accessRights: 'dr',
  accessBit: 'da',
  debug: 'dd',
};

const LEVEL = psrMask('cpl');
const INTERRUPT_CELLS = new Set([
  ...[CR.itm, CR.tpr, CR.irr0, CR.irr1, CR.irr2, CR.irr3].map(crCell),
  ...[0, 1, 2, 3].map(inServiceCell),
  arCell(AR.itc),
  IDLE,
]);

/** Writing a cell below this one has no side effects. */
const FIRST_WITH_SIDE_EFFECTS = Math.min(PSR, ...INTERRUPT_CELLS);

export class SystemEvaluator extends Evaluator {
  override readonly system = true;
  override readonly parked: ParkedCalls;
  /** The instruction being executed, unless the fault came before it was fetched. */
  instruction: Instruction | undefined;
  /** Whether the code's page lets speculative loads defer their faults. */
  mayDefer = false;
  /** While a device's answer is being given: the value that a load gets. */
  answer: bigint | undefined;
  /** Set when the interrupt that is waiting, or the time of the timer's, may have changed. */
  interruptsChanged = true;
  /** The memory attribute of the last address located. */
  private attribute: number = MEMORY_ATTRIBUTE.wb;

  constructor(state: State, memory: Memory) {
    super(state, memory);
    this.parked = new ParkedCalls(state, this.concrete);
  }

  /** A field that lies within one byte. */
  psr(field: Field): number {
    return (this.state.bytes[PSR + (field[0] >> 3)] >> (field[0] & 7)) & ((1 << field[1]) - 1);
  }

  override get lowFloatsDisabled(): boolean {
    return this.psr(PSR_FIELDS.dfl) !== 0;
  }

  override get mode(): number {
    let mode = super.mode | MODE.system;
    for (const [field, unit] of PSR_MODES) mode |= this.psr(field) * unit;
    return mode;
  }

  override set(cell: Cell, value: bigint): void {
    if (cell < FIRST_WITH_SIDE_EFFECTS) {
      super.set(cell, value);
      return;
    }
    if (cell >= pkrCell(0) && cell < pkrCell(KEY_REGISTERS) && value !== this.get(cell)) this.memory.flushVirtual();
    if (cell === PSR && (value ^ this.get(PSR)) & LEVEL) super.set(LEVEL_MARK, 0n);
    this.interruptsChanged ||= INTERRUPT_CELLS.has(cell);
    super.set(cell, value);
  }

  override idle(ticks: bigint): void {
    if (untilMatch(this.concrete) <= ticks) timerMatches(this.concrete);
    super.idle(ticks);
  }

  override setGr(r: number, value: bigint, nat: boolean): void {
    const unfilled = this.incomplete ? Number(this.get(OLDEST) - this.get(FRAME)) / STACKED_SIZE : 0;
    if (r < FIRST_STACKED || r >= FIRST_STACKED + unfilled) super.setGr(r, value, nat);
  }

  override load(address: bigint, size: Size, stack = false): bigint {
    const reference = this.reference('read', stack);
    const physical = this.locate(address, size, reference);
    if (reference.advanced && !this.speculable) return 0n;
    if (this.memory.lacks(physical)) return this.device(address, physical, size, reference);
    const value = this.memory.load(physical, size);
    this.accessed(physical, size, 'read', address);
    if (stack) this.endStackReference();
    return value;
  }

  override store(address: bigint, size: Size, value: bigint, stack = false): void {
    const reference = this.reference('write', stack);
    const physical = this.locate(address, size, reference);
    if (this.memory.lacks(physical)) {
      this.device(address, physical, size, reference, BigInt.asUintN(8 * size, value));
      return;
    }
    this.memory.store(physical, size, value);
    this.accessed(physical, size, 'write', address);
    if (stack) this.endStackReference();
  }

  override probe(address: bigint, size: Size, access: 'read' | 'write'): void {
    const reference = this.reference(access, false);
    if (reference.nonAccess === NON_ACCESS.lfetch && this.psr(PSR_FIELDS.ed)) return;
    const physical = this.locate(address, size, reference);
    if (reference.nonAccess === undefined) this.memory.probe(physical, size, access);
  }

  /** Deferring one fault does not defer the rest: a less urgent fault that may not be deferred is still raised. */
  override readable(address: bigint, size: Size): boolean {
    if (this.psr(PSR_FIELDS.ed)) return false;
    if (!this.psr(PSR_FIELDS.dt) && this.isUnimplemented(address)) return false;
    const [reference, level] = [this.reference('read', false), this.psr(PSR_FIELDS.cpl)];
    const translated = this.psr(PSR_FIELDS.dt) !== 0;
    const faults = translated
      ? faultsIn(faultsOf(this, search(this, address, reference), reference, BigInt(level)) as bigint)
      : [];
    if (this.hitsBreakpoint(address, size, reference, level)) faults.push('debug');
    if (this.faultsUnaligned(address, size, translated)) faults.push('unaligned');
    const raised = faults.find((kind) => !this.defers(kind));
    if (raised) throw faultOf(raised, address, reference);
    if (faults.length > 0 || (!translated && limitsSpeculation(this))) return false;
    const physical = this.locate(address, size, reference);
    return this.speculable && !this.memory.refusal(physical, size, 'read');
  }

  override get speculable(): boolean {
    return this.attribute === MEMORY_ATTRIBUTE.wb || this.attribute === MEMORY_ATTRIBUTE.wc;
  }

  override faultIf(condition: boolean, kind: FaultKind, address?: bigint): void {
    // The faults of translation come first.
    if (condition && kind === 'unaligned') this.locate(address as bigint, 1, this.reference('read', false));
    super.faultIf(condition, kind, address);
  }

  override invoke(routine: Routine, ...args: Word[]): readonly Word[] {
    const result = routine.modeless && this.compiled?.(routine, args as bigint[]);
    return result === undefined ? routine.body(this, ...args) : [result];
  }

  /** `DATA_MISS` has translated the address. This fills the physical entry, from which it will make the virtual one. */
  override miss(address: bigint, size: number, access: 'read' | 'write', stack: boolean): number {
    if (!this.psr(stack ? PSR_FIELDS.rt : PSR_FIELDS.dt)) return super.miss(address, size, access, stack);
    if (this.misaligned(address, size)) return 0;
    const physical = this.state.get(MISSED.physical);
    if (this.watch && watchesAccess(this.watch, physical, size, access, address)) return 0;
    return this.memory.missFrame(physical, size, access);
  }

  /** Where an access from outside the processor would go, were it the guest's own. It changes nothing. */
  translate(address: bigint, access: Access): bigint {
    if (!this.psr(access === 'execute' ? PSR_FIELDS.it : PSR_FIELDS.dt)) return address & ~UNCACHEABLE;
    return physicalAddress(
      this,
      translate(this, address, PLAIN[access], BigInt(this.level()), false),
      address,
    ) as bigint;
  }

  /** As in Ski, a bare program may be loaded at any address, so one that has memory is never unimplemented. */
  isUnimplemented(physical: bigint): boolean {
    if (!(physical & UNIMPLEMENTED_PHYSICAL) || !revised(this, 'unimplementedAddresses')) return false;
    return this.memory.lacks(physical & ~UNCACHEABLE);
  }

  private endStackReference(): void {
    const covered = this.psr(PSR_FIELDS.da) || this.psr(PSR_FIELDS.dd);
    if (covered && revised(this, 'oneStackReference')) this.set(PSR, this.get(PSR) & ~psrMask('da', 'dd'));
  }

  private reference(access: 'read' | 'write', stack: boolean): Reference {
    return stack ? STACK[access] : this.instruction ? referenceOf(this.instruction.form) : PLAIN[access];
  }

  private level(stack?: boolean): number {
    return stack ? Number(stackLevel(this)) : this.psr(PSR_FIELDS.cpl);
  }

  /** Gives the physical address, or throws the most urgent fault. */
  private locate(address: bigint, size: number, reference: Reference): bigint {
    const { stack, nonAccess } = reference;
    const level = this.level(stack);
    const page = this.psr(stack ? PSR_FIELDS.rt : PSR_FIELDS.dt)
      ? translate(this, address, reference, BigInt(level))
      : undefined;
    if (!page && this.isUnimplemented(address)) throw faultOf('unimplementedAddress', address, reference);
    if (page) this.attribute = Number(pteField(this, page, PTE_FIELDS.ma));
    else this.attribute = address & UNCACHEABLE ? MEMORY_ATTRIBUTE.uc : MEMORY_ATTRIBUTE.wb;
    if (this.hitsBreakpoint(address, size, reference, level)) throw faultOf('debug', address, reference);
    if (this.faultsUnaligned(address, size, page !== undefined)) throw faultOf('unaligned', address, reference);
    if (reference.read && reference.write && nonAccess === undefined && this.attribute !== MEMORY_ATTRIBUTE.wb) {
      const exported = this.attribute === MEMORY_ATTRIBUTE.uce && this.instruction?.form.name.startsWith('fetchadd');
      if (!exported) throw faultOf('unsupportedReference', address, reference);
    }
    return page ? (physicalAddress(this, page, address) as bigint) : address & ~UNCACHEABLE;
  }

  private hitsBreakpoint(address: bigint, size: number, reference: Reference, level: number): boolean {
    if (!this.psr(PSR_FIELDS.db) || this.psr(PSR_FIELDS.dd) || reference.nonAccess === NON_ACCESS.fc) return false;
    return breakpointMatches(this.concrete, address, size, reference, level);
  }

  /** An access that crosses a page counts as unaligned, so that none needs two translations. */
  private faultsUnaligned(address: bigint, size: number, translated: boolean): boolean {
    const crosses = pageOffset(address) + size > PAGE_SIZE;
    return (crosses && (translated || revised(this, 'limitedPhysicalMode') === true)) || this.misaligned(address, size);
  }

  private defers(kind: FaultKind): boolean {
    if (kind === 'natPage' || !this.psr(PSR_FIELDS.ic)) return true;
    const bit = DEFERRED_BY[kind];
    return this.mayDefer && (!bit || fieldOf(this.get(crCell(CR.dcr)), DCR_FIELDS[bit]) === 1n);
  }

  private device(address: bigint, physical: bigint, size: Size, reference: Reference, value?: bigint): bigint {
    if (this.answer !== undefined) return BigInt.asUintN(8 * size, this.answer);
    const device = reference.stack ? undefined : { address: physical, size, value };
    throw new Fault('unmapped', { address, access: accessOf(reference), device });
  }
}
