/** The generated functions that stand between translations: the way in, the run loop, and a system's miss path. */
import { PSR_FIELDS, psrMask } from '../../isa/fields.ts';
import { BUNDLE_SIZE } from '../../isa/instruction.ts';
import { anySet, extract } from '../../ops/operands.ts';
import type { Ops, Routine, Word } from '../../ops/ops.ts';
import { SWITCHING, setPsr } from '../../semantics/mode-switch.ts';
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
  WRITTEN_CELLS,
} from '../../state/layout.ts';
import { INTERPRETED_UNDER, MODE, PSR_MODES } from '../../state/mode.ts';
import { DATA_MISS } from '../../system/mmu.ts';
import type { Signature } from '../../wasm/module.ts';
import { I32, OP } from '../../wasm/opcodes.ts';
import { FunctionWriter } from '../../wasm/writer.ts';
import { Emitter } from './emitter.ts';
import { refillJump, selectWindow } from './jump-cache.ts';
import { DEPTH, ENTER, ENTRY, FUEL, lookUp, REGION, STOPPED } from './links.ts';
import { IMPORT, MISS, type Runtime } from './runtime.ts';
import type { Local } from './specialised.ts';

/** Deeper calls start again from the bottom of the host's stack. */
const MAX_CALL_DEPTH = 64;

/** An emitter for code that serves every mode of one kind of machine. A bail-out goes to the label `bailed`. */
function emitterFor(signature: Signature, runtime: Runtime, system: boolean, bailed = {}): Emitter {
  const o: Emitter = new Emitter(new FunctionWriter(signature), runtime, system ? MODE.system | MODE.nats : 0, {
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
  if (system) selectWindow(o, address);
  lookUp(out, address.index, slot, system).op(OP.i32Eqz).expect(false).begin(OP.if);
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
 * `(fuel) => fuel`: goes on from the address in OUTCOME for as long as there are translations, and leaves the last there.
 * Code that starts within a bundle pays for all of it, and so gets the fuel for the slots that it skips.
 */
export function emitRun(runtime: Runtime, system: boolean): FunctionWriter {
  const o = emitterFor({ parameters: [I32], results: [I32], foreign: true }, runtime, system);
  const { out, values } = o;
  const [fuel, address, slot, again, leave] = [0, values.newLocal('word'), out.local(I32), {}, {}];
  out.i32(0).access(OP.i64Load, OUTCOME).set(address.index).begin(OP.block, leave).begin(OP.loop, again);
  out.get(address.index).get(fuel).i32(MAX_CALL_DEPTH).call(IMPORT.enter, ENTER).set(address.index).set(fuel);
  o.when(system && o.eq(address, SWITCHING), () => {
    const [skipped, goesOn] = o.invoke(switchMode);
    for (const cell of o.registers.writes) markWritten(o, cell);
    values.pushOffset(skipped).get(fuel).op(OP.i32Add).set(fuel);
    values.push(o.and(o.peek(SWITCH_REQUEST.ip, 0n, 8), o.sub(0n, BigInt(BUNDLE_SIZE)))).set(address.index);
    values.branchIf(o.eq(goesOn, 0n), true, leave);
  });
  values.branchIf(anySet(o, address, BigInt(STOPPED)), true, leave);
  if (system) selectWindow(o, address);
  lookUp(out, address.index, slot, system).branch(OP.brIf, again);
  values.branchIf(o.ne(o.invoke(refillJump, address)[0], 0n), true, again);
  return out.end().end().i32(0).get(address.index).access(OP.i64Store, OUTCOME).get(fuel);
}

/** The miss path of a system, which calls the JavaScript function `slow` only for what `DATA_MISS` leaves. */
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
  o.bailIf(o.eq(place, 0n));
  values.pushOffset(place).op(OP.return).end();
  return out
    .get(0)
    .get(1)
    .get(2)
    .call(slow, { ...MISS, foreign: true });
}
