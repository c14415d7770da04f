/** The generated functions that stand between translations: the way in, the run loop, and a system's miss path. */
import { u64 } from '../../../numbers.ts';
import { PSR_FIELDS, psrMask } from '../../isa/fields.ts';
import { SLOTS } from '../../isa/instruction.ts';
import { PLAIN } from '../../isa/references.ts';
import { anySet, extract } from '../../ops/operands.ts';
import type { Ops, Routine, Word } from '../../ops/ops.ts';
import { takeFetchFault } from '../../semantics/direct-interruptions.ts';
import { BUNDLE_MASK, SWITCHING, setPsr } from '../../semantics/mode-switch.ts';
import {
  type Cell,
  INTERRUPT_WAITING,
  JUMP_CACHE,
  JUMP_ENTRY,
  JUMP_SALT,
  LEVEL_MARK,
  OUTCOME,
  PREVIOUS_BUNDLE,
  PSR,
  SWITCH_REQUEST,
  UNWATCHED,
  WRITTEN_CELLS,
} from '../../state/layout.ts';
import { FIRST_SLOT_MASK, INTERPRETED_UNDER, MODE, PSR_MODES } from '../../state/mode.ts';
import { ASK_MEMORY, currentLevel, DATA_MISS, faultsOf, NO_WINDOW, search } from '../../system/mmu.ts';
import type { Signature } from '../../wasm/module.ts';
import { I32, I64, OP } from '../../wasm/opcodes.ts';
import { FunctionWriter } from '../../wasm/writer.ts';
import { Emitter } from './emitter.ts';
import { cachedWindow, lookUpJump, refillJump } from './jump-cache.ts';
import { DEPTH, ENTER, ENTRY, FUEL, REGION, STOPPED } from './links.ts';
import { IMPORT, MISS, type Runtime } from './runtime.ts';
import type { Local } from './specialised.ts';

/** Deeper calls start again from the bottom of the host's stack. */
const MAX_CALL_DEPTH = 64;

/** Code for this mode assumes nothing that another mode of a system could belie, so long as it asks psr for the rest. */
export const SYSTEM_MODE = MODE.system | MODE.nats;

/** An emitter for code that serves every mode of one kind of machine. A bail-out goes to the label `bailed`. */
function emitterFor(signature: Signature, runtime: Runtime, system: boolean, bailed = {}): Emitter {
  const o: Emitter = new Emitter(new FunctionWriter(signature), runtime, system ? SYSTEM_MODE : 0, {
    bailIf: (condition) => o.values.branchIf(condition, true, bailed, false),
    stopsOnMiss: () => false,
  });
  return o;
}

/** The way into any region. V8 copies a table for each module that imports it, so only this one does. */
export function emitEnter(runtime: Runtime, system: boolean): FunctionWriter {
  const o = emitterFor(ENTER, runtime, system);
  const { out } = o;
  const address: Local<'word'> = { type: 'word', index: ENTRY };
  const [slot, leave] = [out.local(I32), {}];
  out.begin(OP.block, leave).get(DEPTH).op(OP.i32Eqz).expect(false).branch(OP.brIf, leave);
  lookUpJump(o, address, slot).op(OP.i32Eqz).expect(false).begin(OP.if);
  o.values.branchIf(o.eq(o.invoke(refillJump, address)[0], 0n), true, leave);
  out.end();
  out.get(slot).access(OP.i32Load, JUMP_CACHE + JUMP_ENTRY.entry);
  out.get(slot).access(OP.i32Load, JUMP_CACHE + JUMP_ENTRY.region);
  out.set(slot).get(FUEL).get(DEPTH);
  return out.callThrough(IMPORT.regions, slot, REGION, OP.returnCallIndirect).end().get(FUEL).get(address.index);
}

function markWritten(o: Ops, cell: Cell): void {
  if (o.tracking) o.poke(WRITTEN_CELLS + (cell >> 3), 0n, 1, 1n);
}

function markWrites(o: Emitter, routine: Routine): void {
  for (const cell of o.runtime.routine(routine, o.mode).writes) markWritten(o, cell);
}

/** No routine that JavaScript calls has this result. */
export const BAILED = u64(-1n);
const FETCH = { refused: 0n, walked: 1n, interrupted: 2n } as const;

/** `(ip) => one of FETCH`, for a page that the instruction TLB lacks or forbids. An interruption leaves a SWITCH_REQUEST. */
const fetchAfresh: Routine = {
  parameters: 1,
  results: 1,
  body(o, ip) {
    const [address, result] = [o.and(ip, BUNDLE_MASK), o.variable(FETCH.refused)];
    o.when(o.both(o.ne(o.peek(UNWATCHED, 0n, 8), 0n), o.eq(cachedWindow(o, address), NO_WINDOW)), () => {
      const faults = faultsOf(o, search(o, address, PLAIN.execute), PLAIN.execute, currentLevel(o));
      result.set(FETCH.walked);
      o.when(o.ne(faults, 0n), () =>
        result.set(
          o.select(o.ne(o.invoke(takeFetchFault, faults, address, ip)[0], 0n), FETCH.interrupted, FETCH.refused),
        ),
      );
    });
    return [result.get()];
  },
};

/** The bits of a salt that no instruction changes while translated code runs. */
const KEPT_SALT = BigInt(STOPPED | MODE.system | MODE.nats | MODE.watchesStack);

/** `() => (slot, whether translated code may go on)`: carries out a SWITCH_REQUEST. */
const switchMode: Routine = {
  parameters: 0,
  results: 2,
  body(o) {
    const [ip, psr] = [o.peek(SWITCH_REQUEST.ip, 0n, 8), o.peek(SWITCH_REQUEST.psr, 0n, 8)];
    o.when(anySet(o, o.xor(o.get(PSR), psr), psrMask('cpl')), () => markWritten(o, LEVEL_MARK));
    setPsr(o, psr);
    o.poke(PREVIOUS_BUNDLE, 0n, 8, o.peek(SWITCH_REQUEST.previous, 0n, 8));
    const slot = extract(o, ip, [2, 2]);
    const parts = [...PSR_MODES, [PSR_FIELDS.be, MODE.bigEndian] as const, [PSR_FIELDS.cpl, MODE.cpl] as const];
    const salt = parts.reduce<Word>(
      (all, [field, unit]) => o.or(all, o.mul(extract(o, psr, field), BigInt(unit))),
      o.or(o.and(o.peek(JUMP_SALT, 0n, 8), KEPT_SALT), o.mul(slot, BigInt(MODE.firstSlot))),
    );
    o.poke(JUMP_SALT, 0n, 8, salt);
    const interrupted = o.both(o.getFlag(INTERRUPT_WAITING), anySet(o, psr, psrMask('i')));
    return [slot, o.word(o.not(o.either(interrupted, anySet(o, psr, INTERPRETED_UNDER))))];
  },
};

/**
 * `(fuel) => fuel`: goes on from the outcome in OUTCOME for as long as there are translations, and leaves the last there.
 * Code that starts within a bundle pays for all of it, and so gets the fuel for the slots that it skips.
 */
export function emitRun(runtime: Runtime, system: boolean): FunctionWriter {
  const [again, arrived, leave] = [{}, {}, {}];
  const o = emitterFor({ parameters: [I32], results: [I32], foreign: true }, runtime, system, leave);
  const { out, values } = o;
  const [fuel, address, slot] = [0, values.newLocal('word'), out.local(I32)];
  out.i32(0).access(OP.i64Load, OUTCOME).set(address.index).begin(OP.block, leave).begin(OP.loop, again);
  o.when(!system || o.ne(address, SWITCHING), () =>
    out.get(address.index).get(fuel).i32(MAX_CALL_DEPTH).call(IMPORT.enter, ENTER).set(address.index).set(fuel),
  );
  out.begin(OP.loop, arrived);
  o.flow.restart();
  o.when(system && o.eq(address, SWITCHING), () => {
    const [skipped, goesOn] = o.invoke(switchMode);
    markWrites(o, switchMode);
    values.pushOffset(skipped).get(fuel).op(OP.i32Add).set(fuel);
    values.push(o.and(o.peek(SWITCH_REQUEST.ip, 0n, 8), BUNDLE_MASK)).set(address.index);
    values.branchIf(o.eq(goesOn, 0n), true, leave);
  });
  values.branchIf(anySet(o, address, BigInt(STOPPED)), true, leave);
  lookUpJump(o, address, slot).branch(OP.brIf, again);
  values.branchIf(o.ne(o.invoke(refillJump, address)[0], 0n), true, again);
  if (system) {
    // The fetch may change the TLB, so it must be sure that the run does not end before this instruction.
    out.get(fuel).i32(SLOTS).op(OP.i32LtS).branch(OP.brIf, leave);
    const skipped = o.div(o.and(o.peek(JUMP_SALT, 0n, 8), BigInt(FIRST_SLOT_MASK)), BigInt(MODE.firstSlot));
    const [result] = o.invoke(fetchAfresh, o.or(address, o.shl(skipped, 2n)));
    values.branchIf(o.eq(result, FETCH.refused), true, leave);
    o.when(o.eq(result, FETCH.interrupted), () => {
      markWrites(o, fetchAfresh);
      out.get(fuel);
      values.pushOffset(skipped).op(OP.i32Sub).i32(1).op(OP.i32Sub).set(fuel).i64(SWITCHING).set(address.index);
    });
    out.branch(OP.br, arrived);
  }
  return out.end().end().end().i32(0).get(address.index).access(OP.i64Store, OUTCOME).get(fuel);
}

/** The miss path of a system, which calls the JavaScript function `slow` only where `DATA_MISS` cannot tell. */
export function emitSystemMiss(runtime: Runtime, access: 'read' | 'write', slow: string): FunctionWriter {
  const bailed = {};
  const o = emitterFor(MISS, runtime, true, bailed);
  const { out, values } = o;
  out.begin(OP.block, bailed);
  const [size, stack] = [1, 2].map((parameter) => {
    out.get(parameter).op(OP.i64ExtendU);
    return values.result('word');
  });
  const address: Local<'word'> = { type: 'word', index: 0 };
  const [place] = o.invoke(DATA_MISS[access], address, size, stack);
  o.when(o.eq(place, ASK_MEMORY), () =>
    out
      .get(0)
      .get(1)
      .get(2)
      .call(slow, { ...MISS, foreign: true })
      .op(OP.return),
  );
  return values.pushOffset(place).op(OP.return).end().i32(0);
}

/** Lets JavaScript call a system's routine that has at most one result. It gives that, or BAILED. */
export function emitForeign(runtime: Runtime, routine: Routine): FunctionWriter {
  const bailed = {};
  const o = emitterFor(
    { parameters: Array(routine.parameters).fill(I64), results: [I64], foreign: true },
    runtime,
    true,
    bailed,
  );
  o.out.begin(OP.block, bailed);
  const [result = 0n] = o.invoke(
    routine,
    ...Array.from({ length: routine.parameters }, (_, index): Local<'word'> => ({ type: 'word', index })),
  );
  markWrites(o, routine);
  return o.values.push(result).op(OP.return).end().i64(BAILED);
}
