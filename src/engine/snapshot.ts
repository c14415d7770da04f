/** The processor's state as plain data that owes nothing to the layout of the engine. docs/trace-format.md describes it. */

import { ReskiError } from '../errors.ts';
import { EXPONENT, SIGN } from './float/formats.ts';
import { FIRST_THREAD } from './guest.ts';
import { CFM_FIELDS, fieldOf } from './isa/fields.ts';
import type { Machine } from './machine.ts';
import { frAt, setFrAt } from './ops/operands.ts';
import { withPair } from './ops/pairs.ts';
import type { Register } from './registers/register.ts';
import { ALL_REGISTERS, writeRegister } from './registers/registers.ts';
import { SYSTEM_REGISTERS } from './registers/system-registers.ts';
import { alatInsert } from './semantics/alat.ts';
import { badFrame } from './semantics/application-registers.ts';
import { WINDOW_HOME } from './semantics/stack-places.ts';
import {
  ALAT,
  ALAT_ENTRIES,
  ALAT_ENTRY,
  CALL_DEPTH,
  CALL_ENTRIES,
  CALL_ENTRY,
  CALL_STACK,
  CFM,
  FIRST_STACKED,
  FR_SIZE,
  FRAME,
  IDLE,
  natCell,
  OLDEST,
  PHYSICAL_STACKED,
  PSR,
  STACK_BUFFER,
  STACKED_SIZE,
} from './state/layout.ts';
import { MAX_PARKED, type ParkedStack } from './system/parked-calls.ts';
import { restoreTranslations, type SavedTranslations, type Side, saveTranslations } from './system/translations.ts';
import { insertable } from './system/vhpt.ts';
import type { StoredThread } from './threads.ts';
import type { Evaluator } from './tiers/interpreter/evaluator.ts';

export interface ProcessorState {
  /** Those that are not zero, by name. Stacked and floating registers are not among them. */
  readonly registers: Readonly<Record<string, bigint>>;
  /** The NaT bits of r0 to r31. */
  readonly nats: number;
  readonly floating: Uint8Array;
  /** The physical stacked registers, oldest first. The first `dirty` belong to earlier frames; an incomplete frame makes that negative. */
  readonly stacked: Uint8Array;
  readonly dirty: number;
  readonly alat: readonly (readonly [tag: bigint, address: bigint, size: bigint])[];
  readonly idle: bigint;
  /** Only a system's processor has these. */
  readonly translations?: Readonly<Record<Side, SavedTranslations>>;
  /** Only a program that has had a second thread or address space has these. The rest is the running thread's. */
  readonly threads?: { readonly running: number; readonly space: number; readonly others: readonly ThreadState[] };
}

/** A thread that is not running. The clocks and the ALAT are no thread's own. */
export interface ThreadState {
  readonly id: number;
  readonly space: number;
  readonly processor: Pick<ProcessorState, 'registers' | 'nats' | 'floating' | 'stacked' | 'dirty'>;
  readonly calls: CallStackState;
}

export interface CallStackState {
  readonly depth: number;
  readonly entries: Uint8Array;
  /** Only a system's processor has these. */
  readonly parked?: readonly ParkedStack[];
}

const FLOATING_BYTES = 128 * FR_SIZE;
const STACKED_BYTES = PHYSICAL_STACKED * STACKED_SIZE;

const SAVED = ALL_REGISTERS.filter(({ group, number = 0, name, write }) => {
  if (group === 'general') return write && number < FIRST_STACKED;
  return group === 'predicate' ? name === 'pr' : group !== 'floating' && write;
});

const SAVED_BY_PROGRAM = SAVED.filter((register) => register.name === 'strict' || !SYSTEM_REGISTERS.includes(register));
const savedBy = (cpu: Evaluator): readonly Register[] => (cpu.system ? SAVED : SAVED_BY_PROGRAM);

function saveFloats(cpu: Machine['cpu']): Uint8Array {
  const words = new BigUint64Array(FLOATING_BYTES / 8);
  for (let at = 0; at < FLOATING_BYTES; at += FR_SIZE) {
    const { significand, signExponent } = frAt(cpu, BigInt(at));
    words[at / 8] = significand as bigint;
    words[at / 8 + 1] = signExponent as bigint;
  }
  return new Uint8Array(words.buffer);
}

/** For a processor whose registers have been cleared. */
function restoreFloats(cpu: Machine['cpu'], bytes: Uint8Array): void {
  const words = new BigUint64Array(new Uint8Array(bytes).buffer);
  for (let at = 2 * FR_SIZE; at < FLOATING_BYTES; at += FR_SIZE) {
    const [significand, signExponent] = [words[at / 8], words[at / 8 + 1] & (SIGN | EXPONENT)];
    if (significand || signExponent) setFrAt(cpu, BigInt(at), withPair(cpu, { significand, signExponent }));
  }
}

/** A thread's context stays the same while it waits, so it is converted once. */
const savedThreads = new WeakMap<object, ThreadState>();

function saveThread(machine: Machine, id: number, context: { readonly space: number }): ThreadState {
  const saved =
    savedThreads.get(context) ??
    machine.threads.visit(id, () => {
      const { registers: all, nats, floating, stacked, dirty } = saveRegisters(machine);
      const { 'ar.itc': _itc, 'ar.ruc': _ruc, ...registers } = all;
      const processor = { registers, nats, floating, stacked, dirty };
      return { id, space: context.space, processor, calls: saveCallStack(machine) };
    });
  savedThreads.set(context, saved);
  return saved;
}

function storedThread(machine: Machine, saved: ThreadState): StoredThread {
  const restore = (): void => {
    // With the clocks at zero, their cells get what every program's hold.
    const { moment } = machine;
    try {
      restoreRegisters(machine, 0, { ...saved.processor, alat: [], idle: 0n }, saved.calls);
    } finally {
      machine.cpu.moment = moment;
    }
  };
  const thread = { space: saved.space, restore };
  savedThreads.set(thread, saved);
  return thread;
}

export function saveProcessor(machine: Machine): ProcessorState {
  const [{ running, others }, { space }] = [machine.threads, machine.memory];
  if (running === FIRST_THREAD && space === 0 && others.length === 0) return saveRegisters(machine);
  const threads = { running, space, others: others.map(({ id, context }) => saveThread(machine, id, context)) };
  return { ...saveRegisters(machine), threads };
}

/** A stored frame is in the order of its names, unless it is incomplete. The machine's is in physical order. */
function reordered(stacked: Uint8Array, dirty: number, cfm: bigint, order: 'named' | 'physical'): Uint8Array {
  const [base, count] = [Number(fieldOf(cfm, CFM_FIELDS.rrbGr)), 8 * Number(fieldOf(cfm, CFM_FIELDS.sor))];
  if (base === 0 || dirty < 0) return stacked;
  const [start, middle, end] = [0, order === 'named' ? base : count - base, count].map(
    (n) => (dirty + n) * STACKED_SIZE,
  );
  const result = new Uint8Array(stacked);
  result.set(stacked.subarray(middle, end), start);
  result.set(stacked.subarray(start, middle), start + end - middle);
  return result;
}

function saveRegisters({ state, cpu }: Machine): ProcessorState {
  const values = savedBy(cpu).map((register) => [register.name, register.read(cpu.concrete)] as const);
  const alat = Array.from({ length: ALAT_ENTRIES }, (_, n) => {
    const field = (offset: number): bigint => state.get(ALAT + n * ALAT_ENTRY.size + offset);
    return [
      field(ALAT_ENTRY.tag),
      field(ALAT_ENTRY.start),
      cpu.sub(field(ALAT_ENTRY.end), field(ALAT_ENTRY.start)),
    ] as const;
  });
  const dirty = Number(state.get(FRAME) - state.get(OLDEST)) / STACKED_SIZE;
  const stacked = state.copy(STACK_BUFFER + Number(state.get(OLDEST)), STACKED_BYTES);
  let nats = 0;
  for (let r = 0; r < FIRST_STACKED; r++) if (cpu.getFlag(natCell(r))) nats += 2 ** r;
  return {
    registers: Object.fromEntries(values.filter(([, value]) => value !== 0n)),
    nats,
    floating: saveFloats(cpu),
    stacked: reordered(stacked, dirty, state.get(CFM), 'named'),
    dirty,
    alat: alat.filter(([tag]) => tag !== 0n),
    idle: state.get(IDLE),
    ...(cpu.system && {
      translations: {
        data: saveTranslations(cpu.concrete, 'data'),
        instruction: saveTranslations(cpu.concrete, 'instruction'),
      },
    }),
  };
}

export function saveCallStack({ state, cpu }: Machine): CallStackState {
  const depth = Number(state.get(CALL_DEPTH));
  const entries = state.copy(CALL_STACK, Math.min(depth, CALL_ENTRIES) * CALL_ENTRY.size);
  return { depth, entries, ...(cpu.parked && { parked: cpu.parked.stacks }) };
}

export function restoreProcessor(machine: Machine, moment: number, saved: ProcessorState, calls: CallStackState): void {
  restoreRegisters(machine, moment, saved, calls);
  const { running = FIRST_THREAD, space = 0, others = [] } = saved.threads ?? {};
  const stored = others.map((thread) => [thread.id, storedThread(machine, thread)] as const);
  machine.threads.restore(running, space, stored);
}

function restoreRegisters(machine: Machine, moment: number, saved: ProcessorState, calls: CallStackState): void {
  const { state, cpu } = machine;
  const cfm = saved.registers.cfm ?? 0n;
  const insertions = Object.values(saved.translations ?? {}).flatMap(({ registers, cache }) => [
    ...registers,
    ...cache,
  ]);
  const { parked = [] } = calls;
  const fits =
    parked.length <= MAX_PARKED &&
    parked.every(([, , { length }]) => length % CALL_ENTRY.size === 0 && length <= CALL_ENTRIES * CALL_ENTRY.size) &&
    cpu.system === (saved.translations !== undefined) &&
    insertions.every((each) => !each || insertable(cpu, each[2], each[3])) &&
    saved.dirty >= (cpu.system ? -PHYSICAL_STACKED : 0) &&
    !badFrame(cpu, cfm) &&
    saved.dirty + Number(fieldOf(cfm, CFM_FIELDS.sof)) <= PHYSICAL_STACKED &&
    saved.floating.length === FLOATING_BYTES &&
    saved.stacked.length === STACKED_BYTES &&
    calls.entries.length === Math.min(calls.depth, CALL_ENTRIES) * CALL_ENTRY.size;
  if (!fits) throw new ReskiError(`the stored state at moment ${moment} is not one that a processor can have`);

  const { watch } = cpu;
  machine.setWatch(undefined);
  machine.clearRegisters();
  cpu.moment = moment;
  cpu.ip = 0n;
  restoreFloats(cpu, saved.floating);
  state.bytes.set(reordered(saved.stacked, saved.dirty, cfm, 'physical'), STACK_BUFFER + Number(WINDOW_HOME));
  state.bytes.set(calls.entries, CALL_STACK);
  state.set(CALL_DEPTH, BigInt(calls.depth));
  if (cpu.parked) cpu.parked.stacks = parked;
  state.set(FRAME, WINDOW_HOME + BigInt(saved.dirty * STACKED_SIZE));
  state.set(CFM, cfm);
  state.set(IDLE, saved.idle);
  for (const { name } of SAVED) {
    if (name !== 'cfm' && name !== 'psr') writeRegister(cpu.concrete, name, saved.registers[name] ?? 0n);
  }
  // Set any sooner, psr would change the privilege level in ar.rsc.
  state.set(PSR, saved.registers.psr ?? 0n);
  if (saved.translations)
    for (const side of ['data', 'instruction'] as const)
      restoreTranslations(cpu.concrete, side, saved.translations[side]);
  for (let r = 1; r < FIRST_STACKED; r++) cpu.setFlag(natCell(r), ((saved.nats >>> r) & 1) === 1);
  for (const [tag, address, size] of saved.alat) alatInsert(cpu, tag, address, size);
  cpu.recountNats();
  machine.setWatch(watch);
}
