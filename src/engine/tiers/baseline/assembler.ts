import { u64 } from '../../../numbers.ts';
import type { Size } from '../../isa/instruction.ts';
import { BUNDLE_SIZE, type Instruction, ipOf } from '../../isa/instruction.ts';
import { framePart } from '../../ops/frame.ts';
import { stackedOffset } from '../../ops/operands.ts';
import type { Fast, FastOps, Flag, Macro, PlainMeaning, Routine, Variable, Word } from '../../ops/ops.ts';
import type { Semantics } from '../../semantics/family.ts';
import { execute } from '../../semantics/index.ts';
import { MACROS } from '../../semantics/macros.ts';
import {
  type Cell,
  CFM,
  FIRST_STACKED,
  FRAME,
  grCell,
  natCell,
  PREVIOUS_BUNDLE,
  PSR,
  STACK_BUFFER,
  STACKED_MARK,
  STACKED_NAT,
  WRITTEN_CELLS,
} from '../../state/layout.ts';
import { dataContext, FIRST_SLOT_MASK, firstSlotOf } from '../../state/mode.ts';
import type { State } from '../../state/state.ts';
import { LOADS, OP, STORES } from '../../wasm/opcodes.ts';
import type { Code } from '../code/code.ts';
import { type Bits, NO_BITS, psrBitsOf, withBits } from '../codegen/knowledge.ts';
import type { CompiledRoutine, Runtime } from '../codegen/runtime.ts';
import { type Local, Specialised } from '../codegen/specialised.ts';
import { CODE, IN_FRAME, TEMPORARY, temporary } from './format.ts';
import { OperationWriter, operandAt, Unassemblable, ZERO } from './operations.ts';

const inFrame = (offset: bigint): number => IN_FRAME | (STACK_BUFFER + Number(offset));

/** The back end that writes baseline code. */
export class Assembler extends Specialised implements FastOps {
  private readonly out: OperationWriter;
  /** The instructions whose operands must be copied to temporaries: see `OperationWriter`. */
  private readonly needCopies = new Set<Semantics>();
  private readonly firstSlot: number;
  private readonly psr: Bits;
  private frame = NO_BITS;
  /** False after a jump or a stop that is always taken. */
  private reachable = true;
  private branches = false;

  constructor(
    runtime: Runtime,
    mode: number,
    state: State,
    private readonly numberOf: (routine: CompiledRoutine) => number,
  ) {
    super(runtime, mode & ~FIRST_SLOT_MASK);
    this.firstSlot = firstSlotOf(mode);
    this.psr = psrBitsOf(mode);
    this.out = new OperationWriter(state);
  }

  /** Writes a bundle's operations from `start` on, and gives where they end. */
  assemble(code: Code, start: number, frame: Bits, breakpoints: ReadonlySet<bigint> | undefined): number {
    const { instructions, semantics } = code.decode();
    const { out } = this;
    out.at = start;
    this.frame = frame;
    this.reachable = true;
    this.branches = false;
    for (let slot = this.firstSlot; slot < instructions.length && this.reachable; slot++) {
      const { at } = out;
      if (!breakpoints?.has(ipOf(code.address, slot)) && this.attempt(instructions[slot], semantics[slot], at))
        continue;
      out.begin(at, slot, true);
      this.bailIf(true);
    }
    // What follows the rest of a bundle is where a region would start, so its arrivals count.
    if (this.reachable) out.emit(this.firstSlot ? CODE.jump : CODE.fall, u64(code.address + BigInt(BUNDLE_SIZE)), ZERO);
    return out.at;
  }

  /** If the last bundle always goes on to the next, short of a fault: what is known of the frame there. */
  get frameAtNext(): Bits | undefined {
    return this.reachable && !this.branches && !this.firstSlot ? this.frame : undefined;
  }

  keep(a: Flag): Flag {
    return a;
  }

  get(cell: Cell): Word {
    return this.out.read(cell);
  }

  set(cell: Cell, value: Word): void {
    if (cell === CFM) this.frame = typeof value === 'bigint' ? { mask: u64(-1n), value } : NO_BITS;
    this.out.write(cell, value);
  }

  bits(cell: Cell, mask: bigint): Word {
    const known = cell === CFM ? this.frame : cell === PSR ? this.psr : NO_BITS;
    return (known.mask & mask) === mask ? known.value & mask : this.and(this.get(cell), mask);
  }

  setBits(cell: Cell, mask: bigint, value: Word): void {
    const { frame } = this;
    this.set(cell, this.or(this.and(this.get(cell), u64(~mask)), value));
    if (cell === CFM) this.frame = { mask: frame.mask & ~mask, value: frame.value & ~mask };
  }

  learnBits(cell: Cell, mask: bigint, value: bigint): void {
    if (cell === CFM) this.frame = withBits(this.frame, mask, value);
  }

  getFlag(cell: Cell): Flag {
    return this.out.readFlag(cell);
  }

  setFlag(cell: Cell, value: Flag): void {
    this.out.emit(CODE.setFlag, value, ZERO, undefined, cell);
    this.out.wrote();
  }

  peek(base: number, offset: Word, size: Size): Word {
    if (typeof offset === 'bigint') return this.out.produce('word', LOADS[size], ZERO, ZERO, base + Number(offset));
    return this.out.produce('word', LOADS[size], offset, ZERO, base);
  }

  poke(base: number, offset: Word, size: Size, value: Word): void {
    if (typeof offset === 'bigint') this.out.emit(STORES[size], ZERO, value, base + Number(offset));
    else this.out.emit(STORES[size], offset, value, base);
    this.out.wrote();
  }

  mark(_first: Cell, _last: Cell, actual: Word): void {
    if (this.tracking) this.poke(WRITTEN_CELLS, this.shr(actual, 3n), 1, 1n);
  }

  gr(r: number): Word {
    if (r < FIRST_STACKED) return r === 0 ? 0n : this.out.read(grCell(r));
    const offset = stackedOffset(this, r);
    return typeof offset === 'bigint'
      ? this.out.read(inFrame(offset))
      : this.peek(STACK_BUFFER, this.entryAt(offset), 8);
  }

  nat(r: number): Flag {
    if (r === 0 || !this.mayHoldNat) return false;
    if (r < FIRST_STACKED) return this.getFlag(natCell(r));
    const entry = this.entryAt(stackedOffset(this, r));
    return this.out.produce('flag', LOADS[1], entry, ZERO, STACK_BUFFER + STACKED_NAT);
  }

  checkTarget(r: number): void {
    if (r < FIRST_STACKED) this.bailIf(r === 0);
    else this.bailIf(this.ltu(framePart(this, 'sof'), BigInt(r - FIRST_STACKED + 1)));
  }

  setGr(r: number, value: Word, nat: Flag): void {
    this.checkTarget(r);
    this.checkNat(nat);
    if (r < FIRST_STACKED) {
      this.out.write(grCell(r), value);
      if (this.mayHoldNat) this.out.emit(STORES[1], ZERO, nat, natCell(r));
      return;
    }
    const offset = stackedOffset(this, r);
    if (typeof offset === 'bigint') this.out.write(inFrame(offset), value);
    else {
      this.poke(STACK_BUFFER, this.entryAt(offset), 8, value);
      this.mark(STACKED_MARK, STACKED_MARK, BigInt(STACKED_MARK));
    }
    if (this.mayHoldNat) this.out.emit(STORES[1], this.entryAt(offset), nat, STACK_BUFFER + STACKED_NAT);
  }

  now(): Word {
    return this.out.produce('word', CODE.now, ZERO, ZERO);
  }

  previousBundle({ address, slot }: Instruction): Word {
    return slot > this.firstSlot ? address : this.get(PREVIOUS_BUNDLE);
  }

  /** The register stack engine makes its accesses in routines. */
  load(address: Word, size: Size): Word {
    return this.out.produce('word', CODE.load + size, address, ZERO, dataContext(this.mode));
  }

  store(address: Word, size: Size, value: Word): void {
    this.out.emit(CODE.store + size, address, value, dataContext(this.mode));
  }

  probe(address: Word, size: Size, access: 'read' | 'write'): void {
    this.out.emit((access === 'read' ? CODE.probeRead : CODE.probeWrite) + size, address, ZERO, dataContext(this.mode));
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
    const { reachable, frame } = this;
    let skip = this.out.skipUnless(condition);
    then();
    const frameIfTaken = this.reachable ? this.frame : undefined;
    this.frame = frame;
    this.reachable = reachable;
    if (otherwise) {
      const over = this.out.skipUnless(false);
      this.out.land(skip);
      skip = over;
      otherwise();
    }
    this.out.land(skip);
    if (frameIfTaken && frameIfTaken !== this.frame) this.frame = NO_BITS;
    this.reachable = reachable;
  }

  rarely(condition: Flag, then: () => void, otherwise?: () => void): void {
    this.when(condition, then, otherwise);
  }

  while(condition: () => Flag, body: () => void): void {
    const at = this.out.beginLoop();
    this.frame = NO_BITS;
    this.when(condition(), () => {
      body();
      this.out.emit(CODE.unless, ZERO, ZERO, at - this.out.at);
    });
  }

  variable(initial: Word): Variable {
    const held = this.out.copy(initial);
    return {
      get: () => this.out.copy(held),
      set: (value) => this.out.emit(CODE.copy, value, ZERO, undefined, held.index),
    };
  }

  invoke(routine: Routine, ...args: Word[]): readonly Word[] {
    const compiled = this.runtime.routine(routine, this.mode);
    if (compiled.writes.has(CFM)) this.frame = NO_BITS;
    for (let n = 0; n < args.length; n++)
      this.out.emit(CODE.copy, args[n], ZERO, undefined, temporary(TEMPORARY.passed + n));
    this.out.emit(CODE.invoke, ZERO, ZERO, this.numberOf(compiled));
    this.out.wrote();
    return Array.from({ length: routine.results }, (_, n) => this.out.copy(operandAt(temporary(TEMPORARY.passed + n))));
  }

  macro<Result>(macro: Macro<Result>, a: Word = ZERO, b: Word = ZERO): Result {
    const code = CODE.macro + MACROS.indexOf(macro);
    if (macro.changes === 'nothing') return this.out.produce('flag', code, a, b) as Result;
    if (macro.changes === 'the frame') this.frame = NO_BITS;
    this.out.emit(code, a, b);
    this.out.wrote();
    return undefined as Result;
  }

  /** The interpreter notes where a switch goes, for the region that will have it. */
  jump(target: Word, returning = false): void {
    if (typeof target !== 'bigint' && !returning) this.out.emit(CODE.stopIfNewTarget, target, ZERO);
    this.call(target);
  }

  call(target: Word): void {
    this.out.emit(CODE.jump, target, ZERO);
    this.branches = true;
    this.reachable = false;
  }

  succeeded(flag: Flag): Flag {
    this.bailIf(this.not(flag));
    return true;
  }

  plain(_meaning: PlainMeaning, instruction: Instruction, fast?: Fast): void {
    this.succeeded(fast?.(this, instruction) ?? false);
  }

  bailIf(condition: Flag): void {
    if (condition === false) return;
    this.out.emit(CODE.stopIf, condition, ZERO);
    if (condition === true) this.reachable = false;
  }

  protected compute<T extends Local['type']>(
    type: T,
    opcode: number,
    a: Word | Flag,
    b: Word = ZERO,
    condition?: Flag,
  ): Local<T> {
    return this.out.produce(type, opcode, a, b, (condition as Local | undefined)?.index);
  }

  protected negate(a: Flag): Flag {
    return this.out.produce('flag', OP.i64Eq, a, ZERO);
  }

  protected combine(operator: 'both' | 'either', a: Flag, b: Flag): Flag {
    return this.out.produce('flag', operator === 'both' ? OP.i64And : OP.i64Or, a, b);
  }

  private entryAt(offset: Word): Word {
    return this.add(this.get(FRAME), offset);
  }

  /** Gives whether the instruction could be written. */
  private attempt(instruction: Instruction, semantics: Semantics, at: number): boolean {
    const [copying, { frame }] = [this.needCopies.has(semantics), this];
    this.out.begin(at, instruction.slot, copying);
    try {
      execute(this, instruction, semantics);
      return true;
    } catch (error) {
      if (!(error instanceof Unassemblable)) throw error;
      this.needCopies.add(semantics);
      this.reachable = true;
      this.frame = frame;
      return !copying && this.attempt(instruction, semantics, at);
    }
  }
}
