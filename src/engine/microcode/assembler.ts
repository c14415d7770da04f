import { u64 } from '../../numbers.ts';
import { type Code, ipOf } from '../code.ts';
import { BUNDLE_SIZE, type Instruction } from '../isa/instruction.ts';
import {
  type Cell,
  CFM,
  FIRST_STACKED,
  FRAME,
  grCell,
  natCell,
  STACKED_NAT,
  stackedPlace,
  TEMPORARY_COUNT,
  WRITTEN_CELLS,
} from '../layout.ts';
import { dataContext, MODE } from '../mode.ts';
import type { Fast, FastOps, Flag, PlainMeaning, Routine, Size, Variable, Word } from '../ops.ts';
import { framePart } from '../semantics/frame.ts';
import { execute } from '../semantics/index.ts';
import type { State } from '../state.ts';
import type { Local } from '../translator/folding.ts';
import { type Bits, NO_BITS } from '../translator/knowledge.ts';
import type { CompiledRoutine, Runtime } from '../translator/runtime.ts';
import { Specialised } from '../translator/specialised.ts';
import { LOADS, OP, STORES } from '../translator/wasm.ts';
import { CODE, OPERATION, SLOT_BITS, TEMPORARY } from './format.ts';

const temporaries = <T extends Local['type']>(type: T): Local<T>[] =>
  Array.from({ length: TEMPORARY_COUNT }, (_, index) => ({ type, index }));
const TEMPORARIES = { word: temporaries('word'), flag: temporaries('flag') };
const ZERO = TEMPORARIES.word[TEMPORARY.zero];

/** Abandons an instruction that needs too many temporaries. */
class TooLong {}

/** The back end that writes microcode. */
export class Assembler extends Specialised implements FastOps {
  private readonly halves: Int32Array;
  /** Where the next operation goes. */
  private at = 0;
  private slot = 0;
  private used = 0;
  private frame = NO_BITS;
  /** False after a jump or a stop that is always taken. */
  private reachable = true;

  constructor(
    runtime: Runtime,
    mode: number,
    private readonly state: State,
    private readonly numberOf: (routine: CompiledRoutine) => number,
  ) {
    super(runtime, mode);
    this.halves = new Int32Array(state.memory.buffer);
  }

  /** Writes a bundle's operations from `start` on, and gives where they end. */
  assemble(code: Code, start: number, frame: Bits, breakpoints: ReadonlySet<bigint> | undefined): number {
    const { instructions, semantics } = code.decode();
    this.at = start;
    this.frame = frame;
    this.reachable = true;
    for (let slot = 0; slot < instructions.length && this.reachable; slot++) {
      const { at } = this;
      this.slot = slot;
      this.used = TEMPORARY.firstFree;
      try {
        if (breakpoints?.has(ipOf(code.address, slot))) this.bailIf(true);
        else execute(this, instructions[slot], semantics[slot]);
      } catch (error) {
        if (!(error instanceof TooLong)) throw error;
        this.at = at;
        this.bailIf(true);
      }
    }
    if (this.reachable) this.emit(CODE.fall, 0, u64(code.address + BigInt(BUNDLE_SIZE)), ZERO, 0);
    return this.at;
  }

  keep(a: Flag): Flag {
    return a;
  }

  get(cell: Cell): Word {
    return this.produce('word', LOADS[8], ZERO, ZERO, cell);
  }

  set(cell: Cell, value: Word): void {
    if (cell === CFM) this.frame = NO_BITS;
    this.emit(CODE.set, 0, value, ZERO, cell);
  }

  bits(cell: Cell, mask: bigint): Word {
    return cell === CFM && (this.frame.mask & mask) === mask ? this.frame.value & mask : this.and(this.get(cell), mask);
  }

  setBits(cell: Cell, mask: bigint, value: Word): void {
    this.set(cell, this.or(this.and(this.get(cell), u64(~mask)), value));
  }

  getFlag(cell: Cell): Flag {
    return this.produce('flag', LOADS[1], ZERO, ZERO, cell);
  }

  setFlag(cell: Cell, value: Flag): void {
    this.emit(CODE.setFlag, 0, value, ZERO, cell);
  }

  peek(base: number, offset: Word, size: Size): Word {
    return this.produce('word', LOADS[size], offset, ZERO, base);
  }

  poke(base: number, offset: Word, size: Size, value: Word): void {
    if (typeof offset === 'bigint') this.emit(STORES[size], 0, ZERO, value, base + Number(offset));
    else this.emit(STORES[size], 0, offset, value, base);
  }

  mark(_first: Cell, _last: Cell, actual: Word): void {
    if (this.tracking) this.poke(WRITTEN_CELLS, this.shr(actual, 3n), 1, 1n);
  }

  gr(r: number): Word {
    if (r < FIRST_STACKED) return r === 0 ? 0n : this.get(grCell(r));
    return this.produce('word', CODE.getStacked, ZERO, ZERO, stackedPlace(r));
  }

  nat(r: number): Flag {
    if (r === 0 || !(this.mode & MODE.nats)) return false;
    if (r < FIRST_STACKED) return this.getFlag(natCell(r));
    return this.produce('flag', LOADS[1], this.get(FRAME), ZERO, stackedPlace(r) + STACKED_NAT);
  }

  checkTarget(r: number): void {
    if (r < FIRST_STACKED) this.bailIf(r === 0);
    else this.bailIf(this.ltu(framePart(this, 'sof'), BigInt(r - FIRST_STACKED + 1)));
  }

  setGr(r: number, value: Word, nat: Flag): void {
    this.checkTarget(r);
    this.checkNat(nat);
    const stacked = r >= FIRST_STACKED;
    this.emit(stacked ? CODE.setStacked : CODE.set, 0, value, ZERO, stacked ? stackedPlace(r) : grCell(r));
    if (!(this.mode & MODE.nats)) return;
    if (stacked) this.emit(STORES[1], 0, this.get(FRAME), nat, stackedPlace(r) + STACKED_NAT);
    else this.emit(STORES[1], 0, ZERO, nat, natCell(r));
  }

  now(): Word {
    this.bailIf(true);
    return 0n;
  }

  /** The register stack engine makes its accesses in routines. */
  load(address: Word, size: Size): Word {
    return this.produce('word', CODE.load + size, address, ZERO, dataContext(this.mode));
  }

  store(address: Word, size: Size, value: Word): void {
    this.emit(CODE.store + size, 0, address, value, dataContext(this.mode));
  }

  probe(address: Word, size: Size, access: 'read' | 'write'): void {
    this.emit((access === 'read' ? CODE.probeRead : CODE.probeWrite) + size, 0, address, ZERO, dataContext(this.mode));
  }

  readable(address: Word, size: Size): Flag {
    this.probe(address, size, 'read');
    return true;
  }

  when(condition: Flag, then: () => void, otherwise?: () => void): void {
    if (typeof condition === 'boolean') {
      (condition ? then : otherwise)?.();
      return;
    }
    const { reachable } = this;
    let skip = this.skipUnless(condition);
    then();
    if (otherwise) {
      const over = this.skipUnless(false);
      this.land(skip);
      skip = over;
      otherwise();
    }
    this.land(skip);
    this.reachable = reachable;
  }

  rarely(condition: Flag, then: () => void, otherwise?: () => void): void {
    this.when(condition, then, otherwise);
  }

  while(condition: () => Flag, body: () => void): void {
    const { at } = this;
    this.frame = NO_BITS;
    this.when(condition(), () => {
      body();
      this.emit(CODE.unless, 0, ZERO, ZERO, at);
    });
  }

  variable(initial: Word): Variable {
    const held = this.copy(initial);
    return { get: () => this.copy(held), set: (value) => this.emit(CODE.copy, held.index, value, ZERO, 0) };
  }

  invoke(routine: Routine, ...args: Word[]): readonly Word[] {
    const compiled = this.runtime.routine(routine, this.mode);
    if (compiled.writes.has(CFM)) this.frame = NO_BITS;
    for (let n = 0; n < args.length; n++) this.emit(CODE.copy, TEMPORARY.passed + n, args[n], ZERO, 0);
    this.emit(CODE.invoke, 0, ZERO, ZERO, this.numberOf(compiled));
    return TEMPORARIES.word.slice(TEMPORARY.passed, TEMPORARY.passed + routine.results).map((each) => this.copy(each));
  }

  /** The interpreter notes where a switch goes, for the region that will have it. */
  jump(target: Word, returning = false): void {
    if (typeof target !== 'bigint' && !returning) this.bailIf(true);
    else this.call(target);
  }

  call(target: Word): void {
    this.emit(CODE.jump, 0, target, ZERO, 0);
    this.reachable = false;
  }

  hostMultiplyAdd(): undefined {
    return undefined;
  }

  succeeded(flag: Flag): Flag {
    this.bailIf(this.not(flag));
    return true;
  }

  plain(_meaning: PlainMeaning, instruction: Instruction, fast?: Fast): void {
    this.succeeded(fast?.(this, instruction) ?? false);
  }

  protected bailIf(condition: Flag): void {
    if (condition === false) return;
    this.emit(CODE.stopIf, 0, condition, ZERO, 0);
    if (condition === true) this.reachable = false;
  }

  protected compute<T extends Local['type']>(
    type: T,
    opcode: number,
    a: Word | Flag,
    b: Word = ZERO,
    condition?: Flag,
  ): Local<T> {
    return this.produce(type, opcode, a, b, condition === undefined ? 0 : (condition as Local).index);
  }

  protected negate(a: Flag): Flag {
    return this.produce('flag', OP.i64Eq, a, ZERO, 0);
  }

  protected combine(operator: 'both' | 'either', a: Flag, b: Flag): Flag {
    return this.produce('flag', operator === 'both' ? OP.i64And : OP.i64Or, a, b, 0);
  }

  private copy(value: Word | Flag): Local<'word'> {
    return this.produce('word', CODE.copy, value, ZERO, 0);
  }

  /** Gives the operation, which `land` completes. */
  private skipUnless(condition: Flag): number {
    this.emit(CODE.unless, 0, condition, ZERO, 0);
    return this.at - OPERATION.size;
  }

  private land(skip: number): void {
    this.halves[(skip + OPERATION.argument) >> 2] |= this.at << SLOT_BITS;
  }

  private produce<T extends Local['type']>(
    type: T,
    code: number,
    a: Word | Flag,
    b: Word | Flag,
    argument: number,
  ): Local<T> {
    const target = this.used++;
    if (target >= TEMPORARY_COUNT) throw new TooLong();
    this.emit(code, target, a, b, argument);
    return TEMPORARIES[type][target] as Local<T>;
  }

  private emit(code: number, target: number, a: Word | Flag, b: Word | Flag, argument: number): void {
    // An operation has room for one constant.
    const first = this.operand(typeof a === 'object' || typeof b === 'object' ? a : this.copy(a));
    const operands = (first << (8 * OPERATION.a)) | (this.operand(b) << (8 * OPERATION.b));
    const { at, halves } = this;
    halves[at >> 2] = code | (target << (8 * OPERATION.target)) | operands;
    halves[(at + OPERATION.argument) >> 2] = (argument << SLOT_BITS) | this.slot;
    this.at = at + OPERATION.size;
  }

  private operand(value: Word | Flag): number {
    if (typeof value === 'object') return (value as Local).index;
    this.state.set(this.at + OPERATION.constant, value === true ? 1n : value === false ? 0n : value);
    return TEMPORARY.constant;
  }
}
