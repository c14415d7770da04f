import { u64 } from '../../../numbers.ts';
import { AR, RSC_FIELDS } from '../../isa/fields.ts';
import type { Size } from '../../isa/instruction.ts';
import { extract } from '../../ops/operands.ts';
import type { Ops, Word } from '../../ops/ops.ts';
import {
  arCell,
  MARK_GROUP,
  MARK_SHIFT,
  PAGE_SIZE,
  READ_TLB,
  TLB_ENTRY,
  TLB_MASK,
  TLB_SHIFTS,
  WRITE_TLB,
} from '../../state/layout.ts';
import { dataContext, MODE, stackContext } from '../../state/mode.ts';
import { I32, LOADS, OP, STORES } from '../../wasm/opcodes.ts';
import type { FunctionWriter } from '../../wasm/writer.ts';
import { IMPORT, MISS } from './runtime.ts';
import type { Local, Specialised } from './specialised.ts';
import type { Values } from './values.ts';

export interface AccessPolicy {
  /** Whether to bail out for a TLB miss. Otherwise the miss path is called on the spot. */
  stopsOnMiss(size: Size, access: 'read' | 'write'): boolean;
  /** The TLB context of a data access, where the mode does not decide it. */
  context?(): Word;
  /** For the current instruction, if it has neighbours. */
  guess?(): Guess | undefined;
}

/** A local with the offset of the TLB entry that the last of some accesses hit. It is `made` if there has been one. */
export interface Guess {
  readonly local: number;
  readonly made: boolean;
}

const TLBS = { read: READ_TLB, write: WRITE_TLB } as const;

/** Writes accesses to the guest's memory, through the software TLB. */
export class GuestMemory {
  constructor(
    private readonly o: Ops & Specialised,
    private readonly values: Values,
    private readonly policy: AccessPolicy,
  ) {}

  load(address: Word, size: Size, stack = false): Word {
    this.values.push(this.locate(address, size, 'read', stack)).access(LOADS[size], 0);
    return this.values.result('word');
  }

  store(address: Word, size: Size, value: Word, stack = false): void {
    this.storeAt(this.locate(address, size, 'write', stack), size, value);
  }

  storeAt(place: Local<'flag'>, size: Size, value: Word): void {
    this.values.push(place);
    this.values.push(value).access(STORES[size], 0);
    if (this.o.tracking) this.setMarks(place, size);
  }

  /** While recording, the miss path leaves a store that is not aligned to the interpreter. */
  private setMarks(place: Local<'flag'>, size: Size): void {
    const { out } = this.values;
    this.values.push(place).i32(MARK_SHIFT).op(OP.i32ShrU);
    if (size >= MARK_GROUP) out.i64(0x0f0fn).access(STORES[size === MARK_GROUP ? 1 : 2], 0);
    else {
      const marks = this.values.result('flag');
      this.values.push(marks);
      this.values
        .push(marks)
        .access(OP.i32Load8, 0)
        .i32((1 << size) - 1);
      this.values
        .push(place)
        .i32(MARK_GROUP - 1)
        .op(OP.i32And)
        .op(OP.i32Shl)
        .op(OP.i32Or)
        .access(OP.i32Store8, 0);
    }
  }

  /**
   * Pushes whether the TLB misses, as it always does for an unaligned address. Gives the local that has the entry's
   * offset.
   */
  lookUp(address: Word, size: Size, access: 'read' | 'write', stack: boolean): number {
    const { values } = this;
    const tag = this.tagOf(address, size, stack);
    values.push(address).op(OP.i32Wrap).i32(Number(TLB_SHIFTS[0])).op(OP.i32ShrU);
    values.push(address).i64(TLB_SHIFTS[1]).op(OP.i64ShrU).op(OP.i32Wrap).op(OP.i32Xor).i32(TLB_MASK).op(OP.i32And);
    const entry = values.result('flag').index;
    this.pushMismatch(TLBS[access], entry, tag);
    return entry;
  }

  /** Pushes what must be added to an address that an entry has. `entry` is a local. */
  pushAddend(entry: number, access: 'read' | 'write'): FunctionWriter {
    return this.values.out.get(entry).access(OP.i32Load, TLBS[access] + TLB_ENTRY.addend);
  }

  /** Gives an i32: where a guest address lies in the WebAssembly memory. */
  locate(address: Word, size: Size, access: 'read' | 'write', stack = false): Local<'flag'> {
    const { values, o } = this;
    const { out } = values;
    const guess = stack ? undefined : this.policy.guess?.();
    // Under translation a miss is routine, and the miss path is WebAssembly too.
    const calls = stack || (o.mode & MODE.dt) !== 0 || !this.policy.stopsOnMiss(size, access);
    const [located, found] = [{}, {}];
    if (calls) out.begin(OP.block, located, I32);
    if (guess?.made) {
      out.begin(OP.block, found);
      this.pushMismatch(TLBS[access], guess.local, this.tagOf(address, size, stack));
      out.op(OP.i32Eqz).expect(true).branch(OP.brIf, found);
    }
    const entry = this.lookUp(address, size, access, stack);
    if (calls) {
      out.expect(false).begin(OP.if);
      values.push(address).i32(size).i32(Number(stack)).call(IMPORT.miss[access], MISS);
      const place = values.result('flag');
      o.bailIf(o.not(place));
      values.push(place).branch(OP.br, located).end();
    } else o.bailIf(values.result('flag'));
    if (guess) out.get(entry).set(guess.local);
    if (guess?.made) out.end();
    this.pushAddend(guess?.local ?? entry, access);
    values.push(address).op(OP.i32Wrap).op(OP.i32Add);
    if (calls) out.end();
    return values.result('flag');
  }

  private tagOf(address: Word, size: Size, stack: boolean): Word {
    const { o } = this;
    return o.or(o.and(address, u64(BigInt(-PAGE_SIZE + size - 1))), this.context(stack));
  }

  /** `entry` is a local. */
  private pushMismatch(tlb: number, entry: number, tag: Word): void {
    this.values.out.get(entry).access(OP.i64Load, tlb + TLB_ENTRY.tag);
    this.values.push(tag).op(OP.i64Ne);
  }

  private context(stack: boolean): Word {
    if (this.policy.context) return this.policy.context();
    if (!stack || !(this.o.mode & MODE.rt)) return BigInt(stack ? 0 : dataContext(this.o.mode));
    const level = extract(this.o, this.o.get(arCell(AR.rsc)), RSC_FIELDS.pl);
    return this.o.or(BigInt(stackContext(this.o.mode, 0)), this.o.mul(level, BigInt(MODE.cpl)));
  }
}
