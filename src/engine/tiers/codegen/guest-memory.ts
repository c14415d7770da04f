import { u64 } from '../../../numbers.ts';
import { AR, RSC_FIELDS } from '../../isa/fields.ts';
import type { Size } from '../../isa/instruction.ts';
import { extract } from '../../ops/operands.ts';
import type { Ops, Word } from '../../ops/ops.ts';
import {
  arCell,
  MARK_GROUP,
  MARK_SHIFT,
  NO_TAG,
  PAGE_SIZE,
  READ_TLB,
  TLB_ENTRY,
  TLB_MASK,
  TLB_SHIFTS,
  WRITE_TLB,
} from '../../state/layout.ts';
import { dataContext, MODE, stackContext } from '../../state/mode.ts';
import { I32, I64, LOADS, OP, STORES } from '../../wasm/opcodes.ts';
import type { FunctionWriter } from '../../wasm/writer.ts';
import { IMPORT, MISS } from './runtime.ts';
import type { Local, Specialised } from './specialised.ts';
import type { Values } from './values.ts';

export interface AccessPolicy {
  /** Whether to bail out for a TLB miss. Otherwise the miss path is called on the spot. */
  stopsOnMiss(size: Size, access: 'read' | 'write'): boolean;
  /** The TLB context of a data access, where the mode does not decide it. */
  context?(): Word;
  /** Where the current instruction keeps its last look-up, if it does. */
  lastPage?(): LastPage | undefined;
}

/** Two locals that hold an entry of the TLB. It stays true for as long as translated code runs, unless MODE.dt is set. */
export interface LastPage {
  readonly tag: number;
  readonly addend: number;
}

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
   * Pushes whether the TLB misses, as it always does for an unaligned address. Gives a function that pushes what must be
   * added to the address otherwise.
   */
  lookUp(address: Word, size: Size, access: 'read' | 'write', stack: boolean): () => FunctionWriter {
    const tlb = access === 'read' ? READ_TLB : WRITE_TLB;
    this.values.push(address).op(OP.i32Wrap).i32(Number(TLB_SHIFTS[0])).op(OP.i32ShrU);
    this.values
      .push(address)
      .i64(TLB_SHIFTS[1])
      .op(OP.i64ShrU)
      .op(OP.i32Wrap)
      .op(OP.i32Xor)
      .i32(TLB_MASK)
      .op(OP.i32And);
    const entry = this.values.result('flag');
    const tag = this.o.or(this.o.and(address, u64(BigInt(-PAGE_SIZE + size - 1))), this.context(stack));
    this.values.push(entry).access(OP.i64Load, tlb + TLB_ENTRY.tag);
    this.values.push(tag).op(OP.i64Ne);
    return () => this.values.push(entry).access(OP.i32Load, tlb + TLB_ENTRY.addend);
  }

  /** Declares locals that match no page. */
  newLastPage(): LastPage {
    const { out } = this.values;
    const page = { tag: out.local(I64), addend: out.local(I32) };
    out.i64(NO_TAG).set(page.tag).i32(0).set(page.addend);
    return page;
  }

  /** Gives an i32: where a guest address lies in the WebAssembly memory. */
  locate(address: Word, size: Size, access: 'read' | 'write', stack = false): Local<'flag'> {
    const last = stack ? undefined : this.policy.lastPage?.();
    if (!last) return this.locateInTlb(address, size, access, stack);
    const { values, o } = this;
    const tag = o.and(address, u64(BigInt(-PAGE_SIZE + size - 1)));
    values.push(tag).get(last.tag).op(OP.i64Ne).expect(false).begin(OP.if);
    // The miss path serves some accesses without filling the TLB, and the next must then go there too.
    const place = this.locateInTlb(address, size, access, false, (hit) =>
      (hit ? values.push(tag) : values.out.i64(NO_TAG)).set(last.tag),
    );
    values.push(place);
    values.push(address).op(OP.i32Wrap).op(OP.i32Sub).set(last.addend).end();
    values.push(address).op(OP.i32Wrap).get(last.addend).op(OP.i32Add);
    return values.result('flag');
  }

  private locateInTlb(
    address: Word,
    size: Size,
    access: 'read' | 'write',
    stack: boolean,
    after?: (hit: boolean) => void,
  ): Local<'flag'> {
    const { out } = this.values;
    const pushAddend = this.lookUp(address, size, access, stack);
    // Under translation a miss is routine, and the miss path is WebAssembly too.
    const calls = stack || (this.o.mode & MODE.dt) !== 0 || !this.policy.stopsOnMiss(size, access);
    if (calls) {
      out.expect(false).begin(OP.if, {}, I32);
      this.values.push(address).i32(size).i32(Number(stack)).call(IMPORT.miss[access], MISS);
      const place = this.values.result('flag');
      this.o.bailIf(this.o.not(place));
      after?.(false);
      this.values.push(place).op(OP.else);
    } else this.o.bailIf(this.values.result('flag'));
    after?.(true);
    pushAddend();
    this.values.push(address).op(OP.i32Wrap).op(OP.i32Add);
    if (calls) this.values.out.end();
    return this.values.result('flag');
  }

  private context(stack: boolean): Word {
    if (this.policy.context) return this.policy.context();
    if (!stack || !(this.o.mode & MODE.rt)) return BigInt(stack ? 0 : dataContext(this.o.mode));
    const level = extract(this.o, this.o.get(arCell(AR.rsc)), RSC_FIELDS.pl);
    return this.o.or(BigInt(stackContext(this.o.mode, 0)), this.o.mul(level, BigInt(MODE.cpl)));
  }
}
