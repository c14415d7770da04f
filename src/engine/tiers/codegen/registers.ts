import { u64 } from '../../../numbers.ts';
import { CFM_FIELDS, maskOf } from '../../isa/fields.ts';
import type { Size } from '../../isa/instruction.ts';
import { framePart, GR_BASE } from '../../ops/frame.ts';
import { stackedOffset } from '../../ops/operands.ts';
import type { Flag, Ops, Word } from '../../ops/ops.ts';
import { NO_PAIR } from '../../ops/pairs.ts';
import {
  type Cell,
  CFM,
  FIRST_ROTATING_FR,
  FIRST_ROTATING_PR,
  FIRST_STACKED,
  FR_HIGHS,
  FR_LOWS,
  FR_SIZE,
  FRAME,
  FRS,
  grCell,
  natCell,
  POSITION_BIAS,
  prCell,
  STACK_BUFFER,
  STACKED_MARK,
  STACKED_NAT,
  STACKED_SIZE,
  STATIC_PRS,
  stackedPlace,
  WATCHED_POSITION,
} from '../../state/layout.ts';
import { MODE } from '../../state/mode.ts';
import { I32, LOADS, OP, STORES, VECTOR_OP } from '../../wasm/opcodes.ts';
import { DeferredWrites } from './deferred.ts';
import type { Flow } from './flow.ts';
import { Homes, isFloat, isPair } from './homes.ts';
import { NO_BITS, withBits } from './knowledge.ts';
import type { CompiledRoutine } from './runtime.ts';
import type { Local, Specialised } from './specialised.ts';
import type { Values } from './values.ts';

const SOF = maskOf(CFM_FIELDS.sof);
const ALL = u64(-1n);

/** A place is a cell, a word of a floating register, or `stackedPlace` of a register's name. */
const valuePlace = (r: number): number => (r < FIRST_STACKED ? grCell(r) : stackedPlace(r));
const natPlace = (r: number): number => (r < FIRST_STACKED ? natCell(r) : stackedPlace(r) + STACKED_NAT);

/** Abandons an instruction that turns out to write a watched register. */
export class WatchedWrite {}

/** Reads and writes the processor's state. A value that has been read or written stays in a local: see homes.ts. */
export class Registers {
  /** The cells that the code may write. */
  readonly writes = new Set<Cell>();
  /** Whether the code may change which values the stacked registers have. */
  movesStack = false;
  /** A write to one of these throws WatchedWrite. */
  watched: ReadonlySet<Cell> | undefined;
  /** The general registers that the current instruction need not store, since another is about to overwrite them. */
  deferring: readonly number[] = [];
  private readonly deferred: DeferredWrites;
  private readonly homes: Homes;
  /** The local that has FRAME as an i32, if there is one. */
  private frame: number | undefined;

  constructor(
    private readonly o: Ops & Specialised,
    private readonly values: Values,
    private readonly flow: Flow,
  ) {
    this.deferred = new DeferredWrites(values);
    this.homes = new Homes(values, flow);
  }

  get(cell: Cell): Word {
    const known = this.flow.knowledge.bits.get(cell);
    return known?.mask === ALL ? known.value : (this.recall(cell, 'word') as Word);
  }

  /** `changing` has the bits that may differ. */
  set(cell: Cell, value: Word, changing = ALL): void {
    this.wrote(cell);
    this.forgetAfter(cell, changing);
    this.assign(cell, 'word', value);
    if (cell === FRAME && this.frame !== undefined) this.values.pushOffset(value).set(this.frame);
    if (cell === CFM && typeof value === 'bigint') this.flow.knowledge.learn(cell, { mask: ALL, value });
  }

  bits(cell: Cell, mask: bigint): Word {
    const known = this.flow.knowledge.bits.get(cell) ?? NO_BITS;
    return (known.mask & mask) === mask ? known.value & mask : this.o.and(this.get(cell), mask);
  }

  setBits(cell: Cell, mask: bigint, value: Word): void {
    const known = this.flow.knowledge.bits.get(cell) ?? NO_BITS;
    if ((known.mask & mask) === mask && (known.value & mask) === value) {
      this.wrote(cell);
      return;
    }
    const others = value === mask && known.mask !== (ALL ^ mask) ? this.get(cell) : this.bits(cell, ALL ^ mask);
    this.set(cell, this.o.or(others, value), mask);
    const learnt = typeof value === 'bigint' ? { mask, value } : NO_BITS;
    this.flow.knowledge.learn(cell, {
      mask: (known.mask & ~mask) | learnt.mask,
      value: (known.value & ~mask) | learnt.value,
    });
  }

  /** For bits that the code has just tested. */
  learnBits(cell: Cell, mask: bigint, value: bigint): void {
    const known = this.flow.knowledge.bits.get(cell) ?? NO_BITS;
    this.flow.knowledge.learn(cell, withBits(known, mask, value));
  }

  getFlag(cell: Cell): Flag {
    return this.recall(cell, 'flag') as Flag;
  }

  setFlag(cell: Cell, value: Flag): void {
    this.wrote(cell);
    this.assign(cell, 'flag', this.values.keep(value));
  }

  peek(base: number, offset: Word, size: Size): Word {
    if (isFloat(base) && typeof offset === 'bigint') return this.recall(base + Number(offset), 'word') as Word;
    if (isPair(base)) {
      this.values.pushOffset(offset).op(OP.vector).access(VECTOR_OP.load, base);
      return this.values.vectorResult();
    }
    this.values.pushOffset(offset).access(LOADS[size], base);
    return this.values.result('word');
  }

  poke(base: number, offset: Word, size: Size, value: Word): void {
    if (isFloat(base) && typeof offset === 'bigint') {
      const place = base + Number(offset);
      if (typeof value !== 'bigint' || this.flow.knowledge.values.get(place) !== value)
        this.assign(place, 'word', value);
      return;
    }
    if (isFloat(base)) this.forgetFloat(offset);
    if (base === STACK_BUFFER) this.forgetStacked();
    if (base === STATIC_PRS) for (let p = 1; p < FIRST_ROTATING_PR; p++) this.flow.knowledge.values.delete(prCell(p));
    this.values.pushOffset(offset);
    this.store(value, size, base);
  }

  mark(first: Cell, last: Cell): void {
    for (let cell = first; cell <= last; cell += 8) this.wrote(cell);
  }

  gr(r: number): Word {
    return r === 0 ? 0n : (this.deferred.read(valuePlace(r)) ?? (this.recall(valuePlace(r), 'word') as Word));
  }

  nat(r: number): Flag {
    return r !== 0 && this.o.mayHoldNat && (this.recall(natPlace(r), 'flag') as Flag);
  }

  checkTarget(r: number): void {
    this.o.bailIf(r === 0);
    const index = r - FIRST_STACKED;
    if (index >= this.frameSize) {
      this.o.bailIf(this.o.ltu(framePart(this.o, 'sof'), BigInt(index + 1)));
      this.flow.knowledge.frameSize = index + 1;
    }
    if (index >= 0 && this.o.mode & MODE.watchesStack) {
      // While the frame is rotated, any of its registers may be the watched one.
      const offset = this.o.sub(this.get(WATCHED_POSITION), this.o.add(this.get(FRAME), this.get(POSITION_BIAS)));
      const rotated = this.o.ne(this.bits(CFM, GR_BASE), 0n);
      const inFrame = this.o.ltu(offset, this.o.mul(framePart(this.o, 'sof'), BigInt(STACKED_SIZE)));
      this.o.bailIf(this.o.either(this.o.eq(offset, BigInt(index * STACKED_SIZE)), this.o.both(rotated, inFrame)));
    }
  }

  setGr(r: number, value: Word, nat: Flag): void {
    this.checkTarget(r);
    this.o.checkNat(nat);
    this.wrote(r < FIRST_STACKED ? grCell(r) : STACKED_MARK);
    this.deferred.pending.delete(valuePlace(r));
    if (this.deferring.includes(r) && this.hasFixedPlace(r)) {
      this.flow.knowledge.values.delete(valuePlace(r));
      this.deferred.write(valuePlace(r), value);
    } else this.assign(valuePlace(r), 'word', value);
    if (this.o.mayHoldNat && this.flow.knowledge.values.get(natPlace(r)) !== nat)
      this.assign(natPlace(r), 'flag', this.values.keep(nat));
  }

  /** For a way out of the code: stores what has been deferred. */
  storeDeferred(): void {
    for (const [place, value] of this.deferred.pending) {
      if (place < STACK_BUFFER) this.values.out.i32(0);
      else this.values.out.get(this.frame as number);
      this.store(value, 8, place);
    }
  }

  /** For the start of a block. Something is left only if the last ended in a stop. */
  dropDeferred(): void {
    this.deferred.pending.clear();
  }

  /** The frame has at least this many registers. */
  get frameSize(): number {
    const { mask, value } = this.flow.knowledge.bits.get(CFM) ?? NO_BITS;
    return (mask & SOF) === SOF ? Number(value & SOF) : this.flow.knowledge.frameSize;
  }

  /** Puts a general register's value in its home, even if it is a constant. */
  hold(r: number): void {
    const [place, value] = [valuePlace(r), this.gr(r)];
    if (typeof value !== 'bigint') return;
    const home = this.homes.take(place, 'word');
    this.values.push(value).set(home.index);
    this.flow.knowledge.values.set(place, home as Word);
  }

  /** From here on FRAME is kept in a local. Call this again after any code that may have changed it unseen. */
  loadFrame(): void {
    const { out } = this.values;
    this.frame ??= out.local(I32);
    out.i32(0).access(OP.i32Load, FRAME).set(this.frame);
  }

  /** For a register that has been written unseen. An offset that is not a constant is that of a rotating one. */
  forgetFloat(offset: Word): void {
    const { values } = this.flow.knowledge;
    for (const place of values.keys()) {
      if (!isFloat(place)) continue;
      const own = (place - (place >= FR_LOWS ? FR_LOWS : isPair(place) ? FR_HIGHS : FRS)) & -FR_SIZE;
      if (typeof offset === 'bigint' ? own === Number(offset) : own >= FIRST_ROTATING_FR * FR_SIZE)
        values.delete(place);
    }
  }

  /** Forgets what a routine is about to change. */
  beforeRoutine({ writes, movesStack }: CompiledRoutine, keeps?: Cell): void {
    for (const cell of writes) {
      this.wrote(cell);
      if (cell !== keeps) this.forgetAfter(cell);
      this.flow.knowledge.values.delete(cell);
    }
    if (movesStack) this.forgetStacked();
  }

  afterRoutine({ writes }: CompiledRoutine): void {
    if (this.frame !== undefined && writes.has(FRAME)) this.loadFrame();
  }

  private hasFixedPlace(r: number): boolean {
    return r < FIRST_STACKED || typeof stackedOffset(this.o, r) === 'bigint';
  }

  private wrote(cell: Cell): void {
    this.writes.add(cell);
    if (this.watched?.has(cell)) throw new WatchedWrite();
  }

  private forgetAfter(cell: Cell, changing = ALL): void {
    if (this.flow.knowledge.bits.get(cell)) this.flow.knowledge.learn(cell, NO_BITS);
    if (cell === CFM) this.flow.knowledge.frameSize = 0;
    if (cell === FRAME || (cell === CFM && changing & GR_BASE)) this.forgetStacked();
  }

  private forgetStacked(): void {
    this.movesStack = true;
    for (const place of this.flow.knowledge.values.keys())
      if (place >= STACK_BUFFER) this.flow.knowledge.values.delete(place);
  }

  /** Pushes an address, and gives how far beyond that the place lies. Only a region has stacked registers by name. */
  private pushBase(place: number): number {
    const { values } = this;
    if (place < STACK_BUFFER) {
      values.out.i32(0);
      return place;
    }
    const part = (place - STACK_BUFFER) % STACKED_SIZE;
    const offset = stackedOffset(this.o, FIRST_STACKED + (place - part - STACK_BUFFER) / STACKED_SIZE);
    values.out.get(this.frame as number);
    if (typeof offset === 'bigint') return place;
    values.pushOffset(offset).op(OP.i32Add);
    return STACK_BUFFER + part;
  }

  /** Stores at `offset` past the address on the stack. */
  private store(value: Word, size: Size, offset: number): void {
    const { values } = this;
    if (isPair(offset)) values.pushVector(value).op(OP.vector).access(VECTOR_OP.store, offset);
    else values.push(value).access(STORES[size], offset);
  }

  private recall(place: number, type: Local['type']): Word | Flag {
    let value = this.flow.knowledge.values.get(place);
    if (value === undefined) {
      const offset = this.pushBase(place);
      const [home, { out }] = [this.homes.take(place, type), this.values];
      if (home.vector) out.op(OP.vector).access(VECTOR_OP.load, offset);
      else out.access(type === 'word' ? OP.i64Load : OP.i32Load8, offset);
      out.set(home.index);
      value = home as Word | Flag;
      this.flow.knowledge.values.set(place, value);
    }
    return typeof value === 'object' ? (this.values.copy(value as Local) as Word | Flag) : value;
  }

  private assign(place: number, type: Local['type'], value: Word | Flag): void {
    const offset = this.pushBase(place);
    // A missing pair goes to its home like any other, so that the home is known whichever way a load has gone.
    const held =
      typeof value === 'object' || (value === NO_PAIR && isPair(place)) ? this.homes.take(place, type) : undefined;
    if (held) (held.vector ? this.values.pushVector(value as Word) : this.values.push(value)).set(held.index);
    if (type === 'word') this.store(value as Word, 8, offset);
    else this.values.push(value).access(OP.i32Store8, offset);
    this.flow.knowledge.values.set(place, (held as Word | Flag | undefined) ?? value);
  }
}
