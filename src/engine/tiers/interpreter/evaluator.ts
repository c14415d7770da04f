import { lowHalf } from '../../../numbers.ts';
import { Fault, type FaultKind } from '../../isa/fault.ts';
import { CFM_FIELDS, maskOf, PSR_FIELDS } from '../../isa/fields.ts';
import type { Instruction, Size } from '../../isa/instruction.ts';
import { ipOf } from '../../isa/instruction.ts';
import type { Memory } from '../../memory/memory.ts';
import { Arithmetic } from '../../ops/arithmetic.ts';
import { GR_BASE } from '../../ops/frame.ts';
import { stackedOffset } from '../../ops/operands.ts';
import type { Concrete, Macro, Ops, PlainMeaning, Routine, Variable, Word } from '../../ops/ops.ts';
import { checksAlignment } from '../../semantics/access.ts';
import { stackedPosition } from '../../semantics/rotation.ts';
import {
  bankedNatCell,
  CELLS_END,
  type Cell,
  CFM,
  FIRST_BANKED,
  FIRST_STACKED,
  FRAME,
  grCell,
  IDLE,
  natCell,
  OLDEST,
  PHYSICAL_STACKED,
  PREVIOUS_BUNDLE,
  PSR,
  STACK_BUFFER,
  STACKED_MARK,
  STACKED_NAT,
  STACKED_SIZE,
  stackedPlace,
  WRITTEN_CELLS,
} from '../../state/layout.ts';
import { MODE } from '../../state/mode.ts';
import type { State } from '../../state/state.ts';
import { type Touch, type Watch, watchesAccess, withNat } from '../../state/watch.ts';
import type { ParkedCalls } from '../../system/parked-calls.ts';

const BIG_ENDIAN = Number(maskOf(PSR_FIELDS.be));
const RENAMES_GRS = Number(GR_BASE);
const SOF_MASK = 127;

/** The interpreter's back end: it carries out each operation at once. */
export class Evaluator extends Arithmetic implements Ops {
  readonly interpreting = true;
  readonly system: boolean = false;
  readonly parked: ParkedCalls | undefined;
  moment = 0;
  bundle = 0n;
  slot = 0;
  /** Set by a taken branch. */
  branch: bigint | undefined;
  branchSlot = 0;
  /** Whether that branch was a call or a return, whose target is not worth remembering. */
  returning = false;
  /** False only if no general register holds a NaT, which lets translated code ignore them. */
  mayHoldNat = false;
  /** See WRITTEN_CELLS. */
  readonly written: Uint8Array;
  /** Where there is a translator: calls a `modeless` routine, or gives nothing if that must be evaluated. */
  compiled: ((routine: Routine, args: readonly bigint[]) => bigint | undefined) | undefined;
  watch: Watch | undefined;
  readonly touches: Touch[] = [];
  readonly concrete = this as Ops as Concrete;

  constructor(
    protected readonly state: State,
    protected readonly memory: Memory,
  ) {
    super();
    this.written = state.bytes.subarray(WRITTEN_CELLS, WRITTEN_CELLS + CELLS_END / 8);
  }

  get ip(): bigint {
    return ipOf(this.bundle, this.slot);
  }

  set ip(value: bigint) {
    this.bundle = value & ~15n;
    this.slot = (lowHalf(value) & 15) >> 2;
  }

  /** The first `count` output registers of the frame. Those that it lacks read as 0. */
  outputs(count: number): bigint[] {
    const marker = this.state.view.getInt32(CFM, true);
    const [locals, size] = [(marker >> CFM_FIELDS.sol[0]) & SOF_MASK, marker & SOF_MASK];
    const values = new Array<bigint>(count);
    for (let n = 0; n < count; n++) values[n] = locals + n < size ? this.gr(FIRST_STACKED + locals + n) : 0n;
    return values;
  }

  get bigEndian(): boolean {
    return (this.state.bytes[PSR] & BIG_ENDIAN) !== 0;
  }

  /** Whether a fault has interrupted the fill of the current frame. Its registers are not renamed meanwhile. */
  get incomplete(): boolean {
    return this.state.view.getInt32(FRAME, true) < this.state.view.getInt32(OLDEST, true);
  }

  get tracking(): boolean {
    return this.state.tracking;
  }

  get lowFloatsDisabled(): boolean {
    return false;
  }

  get speculable(): boolean {
    return true;
  }

  /** The translations that can run now are those made for this. */
  get mode(): number {
    const watchesStack = this.watch?.position === undefined ? 0 : MODE.watchesStack;
    const cpl = (this.state.bytes[PSR + (PSR_FIELDS.cpl[0] >> 3)] & 3) * MODE.cpl;
    return cpl | (this.mayHoldNat ? MODE.nats : 0) | (this.bigEndian ? MODE.bigEndian : 0) | watchesStack;
  }

  now(): bigint {
    return BigInt(this.moment);
  }

  previousBundle(): bigint {
    return this.get(PREVIOUS_BUNDLE);
  }

  physicalPlace(address: bigint): bigint {
    return BigInt(this.memory.placeOf(address));
  }

  idle(ticks: bigint): void {
    this.set(IDLE, this.add(this.get(IDLE), ticks));
  }

  /** The miss path of translated code. Gives the place of the data, or 0 if the interpreter must make this access. */
  miss(address: bigint, size: number, access: 'read' | 'write', _stack: boolean): number {
    return this.misaligned(address, size) ? 0 : this.memory.miss(address, size, access);
  }

  misaligned(address: bigint, size: number): boolean {
    return (address & BigInt(size - 1)) !== 0n && checksAlignment(this) === true;
  }

  get(cell: Cell): bigint {
    return this.state.get(cell);
  }

  set(cell: Cell, value: bigint): void {
    this.state.set(cell, value);
    this.wrote(cell);
  }

  bits(cell: Cell, mask: bigint): bigint {
    return this.state.get(cell) & mask;
  }

  setBits(cell: Cell, mask: bigint, value: bigint): void {
    this.set(cell, (this.state.get(cell) & ~mask) | value);
  }

  getFlag(cell: Cell): boolean {
    return this.state.bytes[cell] !== 0;
  }

  setFlag(cell: Cell, value: boolean): void {
    this.state.bytes[cell] = value ? 1 : 0;
    this.wrote(cell);
  }

  peek(base: number, offset: bigint, size: Size): bigint {
    return this.state.read(base + Number(offset), size);
  }

  poke(base: number, offset: bigint, size: Size, value: bigint): void {
    this.state.write(base + Number(offset), size, value);
  }

  mark(_first: Cell, _last: Cell, actual: bigint): void {
    this.wrote(Number(actual));
  }

  gr(r: number): bigint {
    return this.state.get(r < FIRST_STACKED ? grCell(r) : this.stacked(r));
  }

  nat(r: number): boolean {
    return this.mayHoldNat && this.getFlag(r < FIRST_STACKED ? natCell(r) : this.stacked(r) + STACKED_NAT);
  }

  checkTarget(r: number): void {
    if (r === 0 || r >= FIRST_STACKED + (this.state.bytes[CFM] & SOF_MASK)) throw new Fault('illegalOperation');
  }

  checkNat(nat: boolean): void {
    this.mayHoldNat ||= nat;
  }

  setGr(r: number, value: bigint, nat: boolean): void {
    this.checkTarget(r);
    this.checkNat(nat);
    if (r < FIRST_STACKED) {
      this.set(grCell(r), value);
      this.state.bytes[natCell(r)] = nat ? 1 : 0;
      return;
    }
    if (this.watch) this.watchStacked(this.watch, r, withNat(value, nat));
    const at = this.stacked(r);
    this.state.set(at, value);
    this.state.bytes[at + STACKED_NAT] = nat ? 1 : 0;
    this.written[STACKED_MARK >> 3] = 1;
  }

  load(address: bigint, size: Size): bigint {
    if (this.misaligned(address, size)) throw new Fault('unaligned', { address, access: 'read' });
    const value = this.memory.load(address, size);
    this.accessed(address, size, 'read');
    return value;
  }

  store(address: bigint, size: Size, value: bigint): void {
    if (this.misaligned(address, size)) throw new Fault('unaligned', { address, access: 'write' });
    this.memory.store(address, size, value);
    this.accessed(address, size, 'write');
  }

  probe(address: bigint, size: Size, access: 'read' | 'write'): void {
    if (this.misaligned(address, size)) throw new Fault('unaligned', { address, access });
    this.memory.probe(address, size, access);
  }

  readable(address: bigint, size: Size): boolean {
    return !this.misaligned(address, size) && !this.memory.refusal(address, size, 'read');
  }

  when(condition: boolean, then: () => void, otherwise?: () => void): void {
    if (condition) then();
    else otherwise?.();
  }

  rarely(condition: boolean, then: () => void, otherwise?: () => void): void {
    this.when(condition, then, otherwise);
  }

  while(condition: () => boolean, body: () => void): void {
    while (condition()) body();
  }

  variable(initial: Word): Variable {
    return new Box(initial);
  }

  invoke(routine: Routine, ...args: Word[]): readonly Word[] {
    return routine.body(this, ...args);
  }

  macro<Result>(macro: Macro<Result>, a: Word = 0n, b: Word = 0n): Result {
    return macro.body(this, a, b);
  }

  faultIf(condition: boolean, kind: FaultKind, address?: bigint): void {
    if (condition) throw new Fault(kind, { address });
  }

  jump(target: bigint, returning = false): void {
    this.branch = target;
    this.branchSlot = 0;
    this.returning = returning;
  }

  call(target: bigint): void {
    this.jump(target, true);
  }

  succeeded(flag: boolean): boolean {
    return flag;
  }

  plain(meaning: PlainMeaning, i: Instruction): void {
    meaning(this.concrete, i);
  }

  interpret(meaning: PlainMeaning, i: Instruction): void {
    meaning(this.concrete, i);
  }

  interpretIf(): void {}

  /** Looks at every register, to make `mayHoldNat` exact. */
  recountNats(): void {
    const oldest = STACK_BUFFER + Number(this.get(OLDEST)) + STACKED_NAT;
    let any = false;
    for (let r = 0; r < FIRST_STACKED; r++) any ||= this.getFlag(natCell(r));
    for (let r = FIRST_BANKED; r < FIRST_STACKED; r++) any ||= this.getFlag(bankedNatCell(r - FIRST_BANKED));
    for (let n = 0; n < PHYSICAL_STACKED; n++) any ||= this.getFlag(oldest + n * STACKED_SIZE);
    this.mayHoldNat = any;
  }

  private stacked(r: number): number {
    const { view } = this.state;
    const renamed = (view.getInt32(CFM, true) & RENAMES_GRS) !== 0 && !this.incomplete;
    return (renamed ? STACK_BUFFER + Number(stackedOffset(this, r)) : stackedPlace(r)) + view.getInt32(FRAME, true);
  }

  private watchStacked(watch: Watch, r: number, value: bigint): void {
    if (!watch.everything && watch.position === undefined) return;
    const position = stackedPosition(this, r) as bigint;
    if (!watch.everything && watch.position !== position) return;
    this.touches.push({ kind: 'stacked', r, position, old: withNat(this.gr(r), this.nat(r)), new: value });
  }

  private wrote(cell: Cell): void {
    this.written[cell >> 3] = 1;
    if (this.watch && (this.watch.everything || this.watch.cells?.has(cell))) this.touches.push({ kind: 'cell', cell });
  }

  protected accessed(address: bigint, size: Size, kind: 'read' | 'write', virtual = address): void {
    if (!this.watch || !watchesAccess(this.watch, address, size, kind, virtual)) return;
    this.touches.push({ kind, address, size, virtual });
  }
}

class Box implements Variable {
  constructor(private value: Word) {}

  get(): Word {
    return this.value;
  }

  set(value: Word): void {
    this.value = value;
  }
}
