import { u64 } from '../../../numbers.ts';
import { AR, CFM_FIELDS, maskOf, PSR_FIELDS, psrMask, RSC_FIELDS } from '../../isa/fields.ts';
import type { Instruction, Size } from '../../isa/instruction.ts';
import { framePart, GR_BASE } from '../../ops/frame.ts';
import { extract } from '../../ops/operands.ts';
import type { Fast, Flag, Ops, PlainMeaning, Routine, Word } from '../../ops/ops.ts';
import {
  arCell,
  CELLS_END,
  type Cell,
  CFM,
  FIRST_ROTATING_PR,
  FIRST_STACKED,
  FRAME,
  grCell,
  MARK_GROUP,
  MARK_SHIFT,
  natCell,
  PAGE_SIZE,
  POSITION_BIAS,
  PSR,
  prCell,
  READ_TLB,
  STACK_BUFFER,
  STACKED_MARK,
  STACKED_NAT,
  STACKED_SIZE,
  STATIC_PRS,
  stackedPlace,
  TLB_ENTRY,
  TLB_MASK,
  TLB_SHIFTS,
  WATCHED_POSITION,
  WRITE_TLB,
} from '../../state/layout.ts';
import { dataContext, MODE, stackContext } from '../../state/mode.ts';
import { type FunctionWriter, I32, LOADS, OP, STORES } from '../../wasm/writer.ts';
import type { Local } from './folding.ts';
import { Knowledge, NO_BITS } from './knowledge.ts';
import { MISS, type Runtime } from './runtime.ts';
import { ValueEmitter } from './values.ts';

const SOF = maskOf(CFM_FIELDS.sof);
const CPL = psrMask('cpl');
const ALL = u64(-1n);

/** A place is a cell, or STACK_BUFFER plus an offset in the current frame. */
const valuePlace = (r: number): number => (r < FIRST_STACKED ? grCell(r) : stackedPlace(r));
const natPlace = (r: number): number => (r < FIRST_STACKED ? natCell(r) : stackedPlace(r) + STACKED_NAT);

/** The back end for regions and routines: it writes the WebAssembly for each operation. */
export abstract class Emitter extends ValueEmitter implements Ops {
  readonly writes = new Set<Cell>();
  movesStack = false;
  protected knowledge: Knowledge;
  /** False after a branch that is always taken. */
  protected reachable = true;
  private readonly modeBits: Knowledge['bits'];
  private readonly homes = new Map<number, Local>();

  constructor(out: FunctionWriter, runtime: Runtime, mode: number) {
    super(out, runtime, mode);
    const value = BigInt((mode / MODE.cpl) & 3) << BigInt(PSR_FIELDS.cpl[0]);
    this.modeBits = new Map([[PSR, { mask: CPL, value }]]);
    this.knowledge = this.initialKnowledge();
  }

  /** Whether to bail for a TLB miss. Otherwise the miss path is called on the spot. */
  protected abstract stopsOnMiss(size: Size, access: 'read' | 'write'): boolean;
  abstract call(target: Word): void;
  abstract succeeded(flag: Flag): Flag;
  abstract now(): Word;
  abstract jump(target: Word, returning?: boolean): void;
  abstract plain(meaning: PlainMeaning, i: Instruction, fast?: Fast): void;

  get(cell: Cell): Word {
    const known = this.knowledge.bits.get(cell);
    return known?.mask === ALL ? known.value : (this.recall(cell, 'word') as Word);
  }

  set(cell: Cell, value: Word): void {
    this.wrote(cell);
    this.forgetAfter(cell);
    this.assign(cell, 'word', value);
    if (cell === FRAME) this.frameMoved(value);
    if (cell === CFM && typeof value === 'bigint') this.knowledge.learn(cell, { mask: ALL, value });
  }

  bits(cell: Cell, mask: bigint): Word {
    const known = this.knowledge.bits.get(cell) ?? NO_BITS;
    return (known.mask & mask) === mask ? known.value & mask : this.and(this.get(cell), mask);
  }

  setBits(cell: Cell, mask: bigint, value: Word): void {
    const known = this.knowledge.bits.get(cell) ?? NO_BITS;
    if ((known.mask & mask) === mask && (known.value & mask) === value) {
      this.wrote(cell);
      return;
    }
    const others = value === mask && known.mask !== (ALL ^ mask) ? this.get(cell) : this.bits(cell, ALL ^ mask);
    this.set(cell, this.or(others, value));
    const learnt = typeof value === 'bigint' ? { mask, value } : NO_BITS;
    this.knowledge.learn(cell, {
      mask: (known.mask & ~mask) | learnt.mask,
      value: (known.value & ~mask) | learnt.value,
    });
  }

  getFlag(cell: Cell): Flag {
    return this.recall(cell, 'flag') as Flag;
  }

  setFlag(cell: Cell, value: Flag): void {
    this.wrote(cell);
    this.assign(cell, 'flag', this.keep(value));
  }

  peek(base: number, offset: Word, size: Size): Word {
    this.pushOffset(offset).access(LOADS[size], base);
    return this.result('word');
  }

  poke(base: number, offset: Word, size: Size, value: Word): void {
    if (base === STACK_BUFFER) this.forgetStacked();
    if (base === STATIC_PRS) for (let p = 1; p < FIRST_ROTATING_PR; p++) this.knowledge.values.delete(prCell(p));
    this.pushOffset(offset);
    this.push(value).access(STORES[size], base);
  }

  mark(first: Cell, last: Cell): void {
    for (let cell = first; cell <= last; cell += 8) this.wrote(cell);
  }

  gr(r: number): Word {
    return r === 0 ? 0n : (this.recall(valuePlace(r), 'word') as Word);
  }

  nat(r: number): Flag {
    return r !== 0 && this.mayHoldNat && (this.recall(natPlace(r), 'flag') as Flag);
  }

  checkTarget(r: number): void {
    this.bailIf(r === 0);
    const index = r - FIRST_STACKED;
    if (index >= this.frameSize) {
      this.bailIf(this.ltu(framePart(this, 'sof'), BigInt(index + 1)));
      this.knowledge.frameSize = index + 1;
    }
    if (index >= 0 && this.mode & MODE.watchesStack) {
      // While the frame is rotated, any of its registers may be the watched one.
      const offset = this.sub(this.get(WATCHED_POSITION), this.add(this.get(FRAME), this.get(POSITION_BIAS)));
      const rotated = this.ne(this.bits(CFM, GR_BASE), 0n);
      const inFrame = this.ltu(offset, this.mul(framePart(this, 'sof'), BigInt(STACKED_SIZE)));
      this.bailIf(this.either(this.eq(offset, BigInt(index * STACKED_SIZE)), this.both(rotated, inFrame)));
    }
  }

  setGr(r: number, value: Word, nat: Flag): void {
    this.checkTarget(r);
    this.checkNat(nat);
    this.wrote(r < FIRST_STACKED ? grCell(r) : STACKED_MARK);
    this.assign(valuePlace(r), 'word', value);
    if (this.mayHoldNat && this.knowledge.values.get(natPlace(r)) !== nat)
      this.assign(natPlace(r), 'flag', this.keep(nat));
  }

  load(address: Word, size: Size, stack = false): Word {
    this.push(this.locate(address, size, 'read', stack)).access(LOADS[size], 0);
    return this.result('word');
  }

  store(address: Word, size: Size, value: Word, stack = false): void {
    this.storeAt(this.locate(address, size, 'write', stack), size, value);
  }

  probe(address: Word, size: Size, access: 'read' | 'write'): void {
    this.locate(address, size, access);
  }

  readable(address: Word, size: Size): Flag {
    this.locate(address, size, 'read');
    return true;
  }

  rarely(condition: Flag, then: () => void, otherwise?: () => void): void {
    this.when(condition, then, otherwise, true);
  }

  when(condition: Flag, then: () => void, otherwise?: () => void, rare = false): void {
    if (typeof condition === 'boolean') {
      (condition ? then : otherwise)?.();
      return;
    }
    const [before, wasReachable] = [this.knowledge.clone(), this.reachable];
    const [{ out }, done, other] = [this, {}, {}];
    if (otherwise) out.begin(OP.block, done);
    out.begin(OP.block, other);
    this.branchIf(condition, false, other, rare || undefined);
    then();
    if (otherwise) out.branch(OP.br, done);
    out.end();
    const taken = this.reachable ? this.knowledge : undefined;
    this.knowledge = before;
    this.reachable = wasReachable;
    if (otherwise) {
      otherwise();
      out.end();
    }
    const after = Knowledge.meet(taken, this.reachable ? this.knowledge : undefined);
    this.knowledge = after ?? new Knowledge();
    this.reachable = after !== undefined;
  }

  while(condition: () => Flag, body: () => void): void {
    const [done, again, wasReachable] = [{}, {}, this.reachable];
    this.knowledge = new Knowledge();
    this.out.begin(OP.block, done).begin(OP.loop, again);
    this.branchIf(condition(), false, done);
    body();
    this.out.branch(OP.br, again).end().end();
    this.knowledge = new Knowledge();
    this.reachable = wasReachable;
  }

  invoke(routine: Routine, ...args: Word[]): readonly Word[] {
    const compiled = this.runtime.routine(routine, this.mode);
    for (const cell of compiled.writes) {
      this.wrote(cell);
      this.forgetAfter(cell);
      this.knowledge.values.delete(cell);
    }
    if (compiled.movesStack) this.forgetStacked();
    for (const arg of args) this.push(arg);
    this.out.call(compiled.run, compiled.signature);
    const finished = !compiled.bails || this.result('flag');
    const results = Array.from({ length: routine.results }, () => this.result('word')).reverse();
    this.bailIf(this.not(finished));
    if (compiled.writes.has(FRAME)) this.frameMoved();
    return results;
  }

  protected wrote(cell: Cell): void {
    this.writes.add(cell);
  }

  /** The frame has at least this many registers. */
  protected get frameSize(): number {
    const { mask, value } = this.knowledge.bits.get(CFM) ?? NO_BITS;
    return (mask & SOF) === SOF ? Number(value & SOF) : this.knowledge.frameSize;
  }

  protected initialKnowledge(): Knowledge {
    return new Knowledge(new Map(), this.modeBits);
  }

  /** Has a general register's value in its local, even if it is a constant. */
  protected hold(r: number): void {
    const [place, value] = [valuePlace(r), this.gr(r)];
    if (typeof value !== 'bigint') return;
    const home = this.home(place, 'word');
    this.push(value).set(home.index);
    this.knowledge.values.set(place, home as Word);
  }

  /** Pushes FRAME as an i32. */
  protected pushFrame(): FunctionWriter {
    return this.pushOffset(this.get(FRAME));
  }

  protected frameMoved(_to?: Word): void {}

  private forgetAfter(cell: Cell): void {
    if (this.knowledge.bits.get(cell)) this.knowledge.learn(cell, NO_BITS);
    if (cell === CFM) this.knowledge.frameSize = 0;
    if (cell === FRAME) this.forgetStacked();
  }

  private forgetStacked(): void {
    this.movesStack = true;
    for (const place of this.knowledge.values.keys()) if (place >= CELLS_END) this.knowledge.values.delete(place);
  }

  protected pushOffset(offset: Word): FunctionWriter {
    return typeof offset === 'bigint' ? this.out.i32(Number(offset)) : this.push(offset).op(OP.i32Wrap);
  }

  private pushBase(place: number): FunctionWriter {
    return place < CELLS_END ? this.out.i32(0) : this.pushFrame();
  }

  private home(place: number, type: Local['type']): Local {
    const local = this.homes.get(place) ?? this.newLocal(type);
    this.homes.set(place, local);
    return local;
  }

  private recall(place: number, type: Local['type']): Word | Flag {
    let value = this.knowledge.values.get(place);
    if (value === undefined) {
      const home = this.home(place, type);
      this.pushBase(place)
        .access(type === 'word' ? OP.i64Load : OP.i32Load8, place)
        .set(home.index);
      value = home as Word | Flag;
      this.knowledge.values.set(place, value);
    }
    return typeof value === 'object' ? (this.copy(value as Local) as Word | Flag) : value;
  }

  private assign(place: number, type: Local['type'], value: Word | Flag): void {
    const held = typeof value === 'object' ? this.home(place, type) : undefined;
    if (held) this.push(value).set(held.index);
    this.pushBase(place);
    this.push(value).access(type === 'word' ? OP.i64Store : OP.i32Store8, place);
    this.knowledge.values.set(place, (held as Word | Flag | undefined) ?? value);
  }

  protected context(stack: boolean): Word {
    if (!stack || !(this.mode & MODE.rt)) return BigInt(stack ? 0 : dataContext(this.mode));
    const level = extract(this, this.get(arCell(AR.rsc)), RSC_FIELDS.pl);
    return this.or(BigInt(stackContext(this.mode, 0)), this.mul(level, BigInt(MODE.cpl)));
  }

  protected storeAt(place: Local<'flag'>, size: Size, value: Word): void {
    this.push(place);
    this.push(value).access(STORES[size], 0);
    if (this.tracking) this.setMarks(place, size);
  }

  /** While recording, the miss path leaves a store that is not aligned to the interpreter. */
  private setMarks(place: Local<'flag'>, size: Size): void {
    const { out } = this;
    this.push(place).i32(MARK_SHIFT).op(OP.i32ShrU);
    if (size >= MARK_GROUP) out.i64(0x0f0fn).access(STORES[size === MARK_GROUP ? 1 : 2], 0);
    else {
      const marks = this.result('flag');
      this.push(marks);
      this.push(marks)
        .access(OP.i32Load8, 0)
        .i32((1 << size) - 1);
      this.push(place)
        .i32(MARK_GROUP - 1)
        .op(OP.i32And)
        .op(OP.i32Shl)
        .op(OP.i32Or)
        .access(OP.i32Store8, 0);
    }
  }

  /**
   * Pushes whether the TLB misses, as it always does for an unaligned address. Gives a function that pushes what must be
   * added to the address otherwise.
   */
  protected lookUp(address: Word, size: Size, access: 'read' | 'write', stack: boolean): () => FunctionWriter {
    const tlb = access === 'read' ? READ_TLB : WRITE_TLB;
    this.push(address).op(OP.i32Wrap).i32(Number(TLB_SHIFTS[0])).op(OP.i32ShrU);
    this.push(address).i64(TLB_SHIFTS[1]).op(OP.i64ShrU).op(OP.i32Wrap).op(OP.i32Xor).i32(TLB_MASK).op(OP.i32And);
    const entry = this.result('flag');
    const tag = this.or(this.and(address, u64(BigInt(-PAGE_SIZE + size - 1))), this.context(stack));
    this.push(entry).access(OP.i64Load, tlb + TLB_ENTRY.tag);
    this.push(tag).op(OP.i64Ne);
    return () => this.push(entry).access(OP.i32Load, tlb + TLB_ENTRY.addend);
  }

  /** Gives an i32: where a guest address lies in the WebAssembly memory. */
  private locate(address: Word, size: Size, access: 'read' | 'write', stack = false): Local<'flag'> {
    const { out } = this;
    const pushAddend = this.lookUp(address, size, access, stack);
    const calls = stack || !this.stopsOnMiss(size, access);
    if (calls) {
      out.expect(false).begin(OP.if, {}, I32);
      this.push(address).i32(size).i32(Number(stack)).call(this.runtime.miss(access), MISS);
      const place = this.result('flag');
      this.bailIf(this.not(place));
      this.push(place).op(OP.else);
    } else this.bailIf(this.result('flag'));
    pushAddend();
    this.push(address).op(OP.i32Wrap).op(OP.i32Add);
    if (calls) this.out.end();
    return this.result('flag');
  }
}
