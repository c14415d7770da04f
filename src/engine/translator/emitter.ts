import { u64 } from '../../numbers.ts';
import { AR, CFM_FIELDS, maskOf, RSC_FIELDS } from '../fields.ts';
import type { Instruction } from '../isa/instruction.ts';
import {
  arCell,
  CELLS_END,
  type Cell,
  CFM,
  FIRST_STACKED,
  FRAME,
  grCell,
  MARK_DISTANCE,
  natCell,
  PAGE_SIZE,
  POSITION_BIAS,
  READ_TLB,
  STACK_BUFFER,
  STACKED_MARK,
  STACKED_NAT,
  STACKED_SIZE,
  TLB_ENTRY,
  TLB_MASK,
  TLB_SHIFTS,
  WATCHED_POSITION,
  WRITE_TLB,
  WRITTEN,
} from '../layout.ts';
import { dataContext, MODE, stackContext } from '../mode.ts';
import type { Flag, Ops, PlainMeaning, Routine, Size, Word } from '../ops.ts';
import { extract } from '../semantics/operands.ts';
import { Knowledge } from './knowledge.ts';
import type { Runtime } from './runtime.ts';
import { type Local, ValueEmitter } from './values.ts';
import { type FunctionWriter, I32, I64, OP, type Signature } from './wasm.ts';

const LOADS = { 1: OP.i64Load8, 2: OP.i64Load16, 4: OP.i64Load32, 8: OP.i64Load } as const;
const STORES = { 1: OP.i64Store8, 2: OP.i64Store16, 4: OP.i64Store32, 8: OP.i64Store } as const;
const MISS: Signature = { parameters: [I64, I32, I32], results: [I32] };
const SOF = maskOf(CFM_FIELDS.sof);

/** A place is a cell, or STACK_BUFFER plus an offset in the current frame. */
const stackedPlace = (r: number): number => STACK_BUFFER + (r - FIRST_STACKED) * STACKED_SIZE;
const valuePlace = (r: number): number => (r < FIRST_STACKED ? grCell(r) : stackedPlace(r));
const natPlace = (r: number): number => (r < FIRST_STACKED ? natCell(r) : stackedPlace(r) + STACKED_NAT);

/** The translator's back end: it writes the WebAssembly for each operation. */
export abstract class Emitter extends ValueEmitter implements Ops {
  readonly writes = new Set<Cell>();
  readonly interpreting = false;
  /** Other memory never enters the software TLB. */
  readonly speculable = true;
  movesStack = false;
  protected knowledge = new Knowledge();
  /** False after a branch that is always taken. */
  protected reachable = true;
  private readonly homes = new Map<number, Local>();

  constructor(
    out: FunctionWriter,
    protected readonly runtime: Runtime,
    protected readonly mode: number,
  ) {
    super(out);
  }

  /** Hands the current instruction to the interpreter. */
  protected abstract bailIf(condition: Flag): void;
  /** Either does the same for a TLB miss, or gives false: then the miss path is called on the spot. */
  protected abstract leaveOnMiss(missed: Flag, address: Word, size: Size, access: 'read' | 'write'): boolean;
  abstract now(): Word;
  abstract jump(target: Word, returning?: boolean): void;
  abstract plain(meaning: PlainMeaning, i: Instruction, fast?: (o: Ops, i: Instruction) => Flag): void;

  get bigEndian(): boolean {
    return (this.mode & MODE.bigEndian) !== 0;
  }

  get system(): boolean {
    return (this.mode & MODE.system) !== 0;
  }

  get disabledFloats(): number {
    return (this.mode / MODE.disabledFloats) & 3;
  }

  get(cell: Cell): Word {
    return this.recall(cell, 'word') as Word;
  }

  set(cell: Cell, value: Word): void {
    this.wrote(cell);
    this.forgetAfter(cell);
    this.assign(cell, 'word', value);
  }

  getFlag(cell: Cell): Flag {
    return this.recall(cell, 'flag') as Flag;
  }

  setFlag(cell: Cell, value: Flag): void {
    this.wrote(cell);
    this.assign(cell, 'flag', value);
  }

  peek(base: number, offset: Word, size: Size): Word {
    this.pushOffset(offset).access(LOADS[size], base);
    return this.result('word');
  }

  poke(base: number, offset: Word, size: Size, value: Word): void {
    if (base === STACK_BUFFER) this.forgetStacked();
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
    return r !== 0 && (this.mode & MODE.nats) !== 0 && (this.recall(natPlace(r), 'flag') as Flag);
  }

  checkTarget(r: number): void {
    this.bailIf(r === 0);
    const index = r - FIRST_STACKED;
    if (index >= this.knowledge.frameSize) {
      this.bailIf(this.ltu(this.and(this.get(CFM), SOF), BigInt(index + 1)));
      this.knowledge.frameSize = index + 1;
    }
    if (index >= 0 && this.mode & MODE.watchesStack) {
      // While the frame is rotated, any of its registers may be the watched one.
      const offset = this.sub(this.get(WATCHED_POSITION), this.add(this.get(FRAME), this.get(POSITION_BIAS)));
      const rotated = this.ne(this.and(this.get(CFM), maskOf(CFM_FIELDS.rrbGr)), 0n);
      const inFrame = this.ltu(offset, this.mul(this.and(this.get(CFM), SOF), BigInt(STACKED_SIZE)));
      this.bailIf(this.either(this.eq(offset, BigInt(index * STACKED_SIZE)), this.both(rotated, inFrame)));
    }
  }

  checkNat(nat: Flag): void {
    if (!(this.mode & MODE.nats)) this.bailIf(nat);
  }

  setGr(r: number, value: Word, nat: Flag): void {
    this.checkTarget(r);
    this.checkNat(nat);
    this.wrote(r < FIRST_STACKED ? grCell(r) : STACKED_MARK);
    this.assign(valuePlace(r), 'word', value);
    if (this.mode & MODE.nats && this.knowledge.values.get(natPlace(r)) !== nat) this.assign(natPlace(r), 'flag', nat);
  }

  load(address: Word, size: Size, stack = false): Word {
    this.push(this.locate(address, size, 'read', stack)).access(LOADS[size], 0);
    return this.result('word');
  }

  store(address: Word, size: Size, value: Word, stack = false): void {
    const place = this.locate(address, size, 'write', stack);
    this.push(place);
    this.push(value).access(STORES[size], 0);
    if (this.runtime.tracking)
      this.push(place)
        .i64(BigInt.asUintN(8 * size, WRITTEN))
        .access(STORES[size], MARK_DISTANCE);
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
    this.push(condition);
    if (rare) this.out.expect(false);
    this.out.begin(OP.if);
    then();
    const taken = this.reachable ? this.knowledge : undefined;
    this.knowledge = before;
    this.reachable = wasReachable;
    if (otherwise) {
      this.out.op(OP.else);
      otherwise();
    }
    this.out.end();
    const after = Knowledge.meet(taken, this.reachable ? this.knowledge : undefined);
    this.knowledge = after ?? new Knowledge();
    this.reachable = after !== undefined;
  }

  while(condition: () => Flag, body: () => void): void {
    const [done, again, wasReachable] = [{}, {}, this.reachable];
    this.knowledge = new Knowledge();
    this.out.begin(OP.block, done).begin(OP.loop, again);
    this.push(this.not(condition())).branch(OP.brIf, done);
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
    const finished = this.result('flag');
    const results = Array.from({ length: routine.results }, () => this.result('word')).reverse();
    if (compiled.bails) this.bailIf(this.not(finished));
    return results;
  }

  faultIf(condition: Flag): void {
    this.bailIf(condition);
  }

  interpret(): void {
    this.bailIf(true);
  }

  interpretIf(condition: Flag): void {
    this.bailIf(condition);
  }

  protected wrote(cell: Cell): void {
    this.writes.add(cell);
  }

  private forgetAfter(cell: Cell): void {
    if (cell === CFM) this.knowledge.frameSize = 0;
    if (cell === FRAME) this.forgetStacked();
  }

  private forgetStacked(): void {
    this.movesStack = true;
    for (const place of this.knowledge.values.keys()) if (place >= CELLS_END) this.knowledge.values.delete(place);
  }

  private pushOffset(offset: Word): FunctionWriter {
    return typeof offset === 'bigint' ? this.out.i32(Number(offset)) : this.push(offset).op(OP.i32Wrap);
  }

  private pushBase(place: number): FunctionWriter {
    return this.pushOffset(place < CELLS_END ? 0n : this.get(FRAME));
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

  private context(stack: boolean): Word {
    if (!stack || !(this.mode & MODE.rt)) return BigInt(stack ? 0 : dataContext(this.mode));
    const level = extract(this, this.get(arCell(AR.rsc)), RSC_FIELDS.pl);
    return this.or(BigInt(stackContext(this.mode, 0)), this.mul(level, BigInt(MODE.cpl)));
  }

  /** Gives an i32: where a guest address lies in the WebAssembly memory. An unaligned one always takes the miss path. */
  private locate(address: Word, size: Size, access: 'read' | 'write', stack = false): Local<'flag'> {
    const tlb = access === 'read' ? READ_TLB : WRITE_TLB;
    const hash = this.xor(this.shr(address, TLB_SHIFTS[0]), this.shr(address, TLB_SHIFTS[1]));
    const entry = this.and(hash, BigInt(TLB_MASK));
    const tag = this.xor(
      this.and(address, u64(BigInt(-PAGE_SIZE + size - 1))),
      this.xor(this.context(stack), u64(-1n)),
    );
    const missed = this.ne(this.peek(tlb + TLB_ENTRY.tag, entry, 8), tag);
    const calls = stack || !this.leaveOnMiss(missed, address, size, access);
    if (calls) {
      this.push(missed).expect(false).begin(OP.if, {}, I32);
      this.push(address).i32(size).i32(Number(stack)).call(this.runtime.miss[access], MISS);
      const place = this.result('flag');
      this.bailIf(this.not(place));
      this.push(place).op(OP.else);
    }
    this.pushOffset(entry).access(OP.i32Load, tlb + TLB_ENTRY.addend);
    this.push(address).op(OP.i32Wrap).op(OP.i32Add);
    if (calls) this.out.end();
    return this.result('flag');
  }
}
