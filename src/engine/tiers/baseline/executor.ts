/**
 * The function that executes baseline code. To the jump cache it is one more region, whose entries are the places of
 * bundles' headers. It goes from bundle to bundle through that cache, and leaves at the first that is not its own.
 */

import { u64 } from '../../../numbers.ts';
import { type Size, SLOTS } from '../../isa/instruction.ts';
import type { Flag, Macro, Word } from '../../ops/ops.ts';
import { MACROS } from '../../semantics/macros.ts';
import {
  BASELINE_OFF,
  type Cell,
  CFM,
  FRAME,
  FUEL_ENDS,
  JUMP_CACHE,
  JUMP_ENTRY,
  JUMP_SALT,
  MAX_REGIONS,
  PREVIOUS_BUNDLE,
  SEEN_TARGETS,
  SEEN_TARGETS_SIZE,
  STACKED_MARK,
  WRITTEN_CELLS,
} from '../../state/layout.ts';
import { FIRST_SLOT_MASK, MODE } from '../../state/mode.ts';
import type { Signature } from '../../wasm/module.ts';
import { I32, I64, LOADS, OP, STORES } from '../../wasm/opcodes.ts';
import { FunctionWriter } from '../../wasm/writer.ts';
import { Emitter, type Exits } from '../codegen/emitter.ts';
import { lookUpJump } from '../codegen/jump-cache.ts';
import { Knowledge } from '../codegen/knowledge.ts';
import { DEPTH, ENTRY, FUEL, REGION, REGION_UNIT, SITE_UNIT, stoppedAt } from '../codegen/links.ts';
import type { CompiledRoutine, Runtime } from '../codegen/runtime.ts';
import type { Local } from '../codegen/specialised.ts';
import { CODE, HEADER, IN_FRAME, OPERATION, OPERATORS, PLACE_UNIT, SITE, TEMPORARY, temporary } from './format.ts';

/** Its place in the table of regions. */
export const EXECUTOR = 0;
/** The name of the table of functions that call routines. */
export const INVOKERS = 'invokers';
/** `() => whether it finished` */
const INVOKER: Signature = { parameters: [], results: [I32] };
const HASH_MULTIPLIER = 0x9e3779b97f4a7c15n;
const SIZES: readonly Size[] = [1, 2, 4, 8];

function noteWrites(out: FunctionWriter, cells: Iterable<Cell>): void {
  for (const cell of cells)
    out
      .i32(cell >> 3)
      .i32(1)
      .access(OP.i32Store8, WRITTEN_CELLS);
}

/** Calls a routine on the temporaries. */
export function emitInvoker(routine: CompiledRoutine, tracking: boolean): FunctionWriter {
  const { name, signature, bails, writes } = routine;
  const out = new FunctionWriter(INVOKER);
  const [finished, result] = [out.local(I32), out.local(I64)];
  const passed = (n: number): number => temporary(TEMPORARY.passed + n);
  if (tracking) noteWrites(out, writes);
  for (const n of signature.parameters.keys()) out.i32(0).access(OP.i64Load, passed(n));
  out.call(name, signature);
  if (!bails) out.i32(1);
  out.set(finished);
  for (let n = signature.results.length - Number(bails) - 1; n >= 0; n--) {
    out.set(result).i32(0).get(result).access(OP.i64Store, passed(n));
  }
  return out.get(finished);
}

class ExecutorWriter implements Exits {
  private readonly out = new FunctionWriter(REGION);
  private readonly o: Emitter;
  private readonly header = ENTRY;
  /** The place of the operation being executed. */
  private readonly place = this.out.local(I32);
  private readonly a: Local<'word'>;
  private readonly b: Local<'word'>;
  private readonly labels = { arrive: {}, enter: {}, execute: {}, next: {}, result: {}, bailed: {} };
  private readonly computed = this.out.local(I64);

  constructor(runtime: Runtime, mode: number) {
    this.o = new Emitter(this.out, runtime, mode, this);
    this.a = this.o.values.newLocal('word');
    this.b = this.o.values.newLocal('word');
  }

  write(): FunctionWriter {
    const { out, labels, header, place } = this;
    out.i32(0).access(OP.i32Load, BASELINE_OFF);
    this.stopAtIf(SITE.entry);
    out.begin(OP.loop, labels.arrive);
    out.get(header).get(header).access(OP.i32Load, HEADER.arrivals).i32(1).op(OP.i32Sub);
    out.access(OP.i32Store, HEADER.arrivals).get(header).access(OP.i32Load, HEADER.arrivals).op(OP.i32Eqz);
    this.stopAtIf(SITE.hot);

    out.begin(OP.loop, labels.enter).get(FUEL).i32(SLOTS).op(OP.i32LtS);
    out.i32(0).access(OP.i64Load, CFM).get(header).access(OP.i64Load, HEADER.frameMask).op(OP.i64And);
    out.get(header).access(OP.i64Load32, HEADER.frame).op(OP.i64Ne).op(OP.i32Or);
    this.stopAtIf(SITE.entry);
    out.get(header).i32(HEADER.size).op(OP.i32Add).set(place);

    out.begin(OP.block, labels.bailed);
    this.emitOperations();
    out.end();
    this.stopAt(() => this.pushSlot().i32(SITE_UNIT).op(OP.i32Mul));
    return out.end().end().op(OP.unreachable);
  }

  /** Stops before the slot of the current operation. */
  bailIf(condition: Flag): void {
    this.o.values.branchIf(condition, true, this.labels.bailed, false);
  }

  stopsOnMiss(): boolean {
    return false;
  }

  context(): Word {
    this.pushArgument().op(OP.i64ExtendU);
    return this.o.values.result('word');
  }

  private emitOperations(): void {
    const { out, labels, place } = this;
    const cases = this.cases();
    out.begin(OP.loop, labels.execute).i32(0).get(place).access(OP.i64Load, OPERATION.constant);
    out.access(OP.i64Store, temporary(TEMPORARY.constant));
    this.pushPlace(OPERATION.a).access(OP.i64Load, 0).set(this.a.index);
    this.pushPlace(OPERATION.b).access(OP.i64Load, 0).set(this.b.index);
    out.begin(OP.block, labels.next).begin(OP.block, labels.result);
    for (const body of [...cases.values()].reverse()) out.begin(OP.block, body);
    const table = Array.from({ length: Math.max(...cases.keys()) + 1 }, (_, code) => cases.get(code) ?? labels.bailed);
    out.get(place).access(OP.i32Load8, OPERATION.code).branchTable(table);
    for (const body of cases.values()) {
      out.end();
      this.o.values.releaseTemporaries();
      this.o.flow.restart();
      // It serves every privilege level.
      this.o.flow.knowledge = new Knowledge();
      body();
      out.branch(OP.br, labels.next);
    }
    out.end();
    this.pushPlace(OPERATION.target).get(this.computed).access(OP.i64Store, 0);
    this.noteWrite().end();
    out.get(place).i32(OPERATION.size).op(OP.i32Add).set(place).branch(OP.br, labels.execute).end();
  }

  private cases(): Map<number, () => void> {
    const { out, a, b, labels } = this;
    const cases = new Map<number, () => void>();
    const computing = (code: number, push: () => void): unknown =>
      cases.set(code, () => {
        push();
        out.set(this.computed).branch(OP.br, labels.result);
      });
    const both = (): FunctionWriter => out.get(a.index).get(b.index);
    const offset = (): FunctionWriter => this.pushArgument().get(a.index).op(OP.i32Wrap).op(OP.i32Add);

    for (const code of OPERATORS.unary) computing(code, () => out.get(a.index).op(code));
    for (const code of OPERATORS.binary) computing(code, () => both().op(code));
    for (const code of OPERATORS.comparing) computing(code, () => both().op(code).op(OP.i64ExtendU));
    computing(OP.select, () => {
      both();
      this.pushArgument().access(OP.i32Load, 0).op(OP.select);
    });
    computing(CODE.copy, () => out.get(a.index));
    cases.set(CODE.setFlag, () => {
      out.get(this.place).access(OP.i32Load16S, OPERATION.target).get(a.index).access(OP.i64Store8, 0);
      this.noteWrite();
    });
    for (const size of SIZES) {
      computing(LOADS[size], () => offset().access(LOADS[size], 0));
      cases.set(STORES[size], () => offset().get(b.index).access(STORES[size], 0));
      computing(CODE.load + size, () => this.o.values.push(this.o.load(a, size)));
      cases.set(CODE.store + size, () => this.o.store(a, size, b));
      cases.set(CODE.probeRead + size, () => this.o.probe(a, size, 'read'));
      cases.set(CODE.probeWrite + size, () => this.o.probe(a, size, 'write'));
    }
    cases.set(CODE.unless, () => {
      out.get(a.index).op(OP.i32Wrap).i32(0xff).op(OP.i32And).branch(OP.brIf, labels.next);
      this.pushArgument().get(this.place).op(OP.i32Add).set(this.place).branch(OP.br, labels.execute);
    });
    cases.set(CODE.stopIf, () => this.bailIf(this.o.ne(a, 0n)));
    cases.set(CODE.stopIfNewTarget, () => this.stopIfNewTarget());
    computing(CODE.now, () => {
      out.i32(0).access(OP.i64Load, FUEL_ENDS);
      this.pushSlot().get(FUEL).op(OP.i32Sub).op(OP.i64ExtendS).op(OP.i64Add);
    });
    cases.set(CODE.invoke, () => {
      this.pushArgument();
      const number = this.o.values.result('flag');
      out.callThrough(INVOKERS, number.index, INVOKER, OP.callIndirect);
      this.bailIf(this.o.not(this.o.values.result('flag')));
    });
    for (const [n, macro] of MACROS.entries()) {
      if (macro.changes !== 'nothing') cases.set(CODE.macro + n, () => this.perform(macro));
      else computing(CODE.macro + n, () => this.o.values.push(this.o.word(macro.body(this.o, a, b) as Flag)));
    }
    cases.set(CODE.jump, () => {
      this.leaveBundle();
      this.goOn(a, labels.arrive);
    });
    cases.set(CODE.fall, () => {
      this.leaveBundle();
      out.get(this.place).i32(OPERATION.size).op(OP.i32Add).set(this.header);
      out.get(this.header).access(OP.i32Load8, HEADER.chained).branch(OP.brIf, labels.enter);
      this.goOn(a, labels.enter);
    });
    return cases;
  }

  private perform(macro: Macro): void {
    const { o } = this;
    o.registers.writes.clear();
    macro.body(o, this.a, this.b);
    if (o.tracking) noteWrites(this.out, o.registers.writes);
  }

  private stopIfNewTarget(): void {
    const { o } = this;
    this.out.get(this.header).op(OP.i64ExtendU);
    const key = o.add(this.a, o.shl(o.values.result('word'), 32n));
    const slot = o.and(o.shr(o.mul(key, HASH_MULTIPLIER), 48n), BigInt(SEEN_TARGETS_SIZE - 8));
    const seen = o.peek(SEEN_TARGETS, slot, 8);
    o.poke(SEEN_TARGETS, slot, 8, key);
    this.bailIf(o.ne(seen, key));
  }

  private leaveBundle(): void {
    const { out, header } = this;
    if (this.o.system) out.i32(0).get(header).access(OP.i64Load, HEADER.address).access(OP.i64Store, PREVIOUS_BUNDLE);
    this.o.poke(JUMP_SALT, 0n, 8, this.o.and(this.o.peek(JUMP_SALT, 0n, 8), u64(BigInt(~FIRST_SLOT_MASK))));
    out.get(FUEL);
    this.pushSlot().op(OP.i32Sub).i32(1).op(OP.i32Sub).set(FUEL);
  }

  private goOn(address: Local<'word'>, label: object): void {
    const { out, header } = this;
    const slot = out.local(I32);
    lookUpJump(this.o, address, slot).get(slot);
    out.access(OP.i32Load, JUMP_CACHE + JUMP_ENTRY.entry).set(header);
    out.get(slot).access(OP.i32Load, JUMP_CACHE + JUMP_ENTRY.region);
    out.i32(EXECUTOR).op(OP.i32Eq).op(OP.i32And).branch(OP.brIf, label);
    out.get(FUEL).get(address.index).op(OP.return);
  }

  /** Takes the condition from the stack. */
  private stopAtIf(site: number): void {
    this.out.expect(false).begin(OP.if);
    this.stopAt(() => this.out.i32(site * SITE_UNIT));
    this.out.end();
  }

  private stopAt(pushDistance: () => FunctionWriter): void {
    const { out } = this;
    out
      .get(FUEL)
      .get(this.header)
      .op(OP.i64ExtendU)
      .i64(BigInt(REGION_UNIT / PLACE_UNIT))
      .op(OP.i64Mul);
    out.i64(stoppedAt(MAX_REGIONS, 0)).op(OP.i64Add);
    pushDistance().op(OP.i64ExtendU).op(OP.i64Add).op(OP.return);
  }

  private noteWrite(): FunctionWriter {
    const { out } = this;
    if (!this.o.tracking) return out;
    out.get(this.place).access(OP.i32Load16S, OPERATION.target);
    const target = this.o.values.result('flag').index;
    out.i32(STACKED_MARK).get(target).get(target).i32(0).op(OP.i32LtS).op(OP.select);
    return out.i32(3).op(OP.i32ShrU).i32(1).access(OP.i32Store8, WRITTEN_CELLS);
  }

  private pushPlace(field: number): FunctionWriter {
    const { out } = this;
    out.get(this.place).access(OP.i32Load16S, field);
    const signed = this.o.values.result('flag');
    this.o.values.push(signed).i32(31).op(OP.i32ShrS).i32(0).access(OP.i32Load, FRAME).op(OP.i32And);
    return this.o.values
      .push(signed)
      .i32(IN_FRAME - 1)
      .op(OP.i32And)
      .op(OP.i32Add);
  }

  private pushArgument(): FunctionWriter {
    return this.out.get(this.place).access(OP.i32Load, OPERATION.argument);
  }

  private pushSlot(): FunctionWriter {
    return this.out.get(this.place).access(OP.i32Load8, OPERATION.slot);
  }
}

/** Only MODE.system affects the executor. */
export const emitExecutor = (runtime: Runtime, mode: number): FunctionWriter =>
  new ExecutorWriter(runtime, mode & MODE.system).write();

/** Has the JavaScript function `clock(fuel)` called just before and just after the function `executor`. */
export function emitTimed(executor: string, clock: string): FunctionWriter {
  const out = new FunctionWriter(REGION);
  const outcome = out.local(I64);
  const tick = (): FunctionWriter => out.get(FUEL).call(clock, { parameters: [I32], results: [], foreign: true });
  tick().get(ENTRY).get(FUEL).get(DEPTH).call(executor, REGION).set(outcome).set(FUEL);
  return tick().get(FUEL).get(outcome);
}
