/** The processor's state as plain data that owes nothing to the layout of the engine. docs/trace-format.md describes it. */
import { ReskiError } from '../errors.ts';
import { CFM_FIELDS, fieldOf } from './fields.ts';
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
  FRS,
  IDLE,
  natCell,
  OLDEST,
  PHYSICAL_STACKED,
  STACK_BUFFER,
  STACKED_SIZE,
} from './layout.ts';
import type { Machine } from './machine.ts';
import { REGISTERS, writeRegister } from './registers.ts';
import { alatInsert } from './semantics/alat.ts';
import { badFrame } from './semantics/application-registers.ts';
import { WINDOW_HOME } from './semantics/register-stack.ts';

export interface ProcessorState {
  /** Those that are not zero, by name. Stacked and floating registers are not among them. */
  readonly registers: Readonly<Record<string, bigint>>;
  /** The NaT bits of r0 to r31. */
  readonly nats: number;
  readonly floating: Uint8Array;
  /** The physical stacked registers, oldest first. The first `dirty` belong to earlier frames. */
  readonly stacked: Uint8Array;
  readonly dirty: number;
  readonly alat: readonly (readonly [tag: bigint, address: bigint, size: bigint])[];
  readonly idle: bigint;
}

export interface CallStackState {
  readonly depth: number;
  readonly entries: Uint8Array;
}

const FLOATING_BYTES = 128 * FR_SIZE;
const STACKED_BYTES = PHYSICAL_STACKED * STACKED_SIZE;

const SAVED = REGISTERS.filter(({ group, number = 0, name, write }) => {
  if (group === 'general') return write && number < FIRST_STACKED;
  return group === 'predicate' ? name === 'pr' : group !== 'floating' && write;
});

export function saveProcessor({ state, cpu }: Machine): ProcessorState {
  const values = SAVED.map((register) => [register.name, register.read(cpu.concrete)] as const);
  const alat = Array.from({ length: ALAT_ENTRIES }, (_, n) => {
    const field = (offset: number): bigint => state.get(ALAT + n * ALAT_ENTRY.size + offset);
    return [
      field(ALAT_ENTRY.tag),
      field(ALAT_ENTRY.start),
      cpu.sub(field(ALAT_ENTRY.end), field(ALAT_ENTRY.start)),
    ] as const;
  });
  let nats = 0;
  for (let r = 0; r < FIRST_STACKED; r++) if (cpu.getFlag(natCell(r))) nats += 2 ** r;
  return {
    registers: Object.fromEntries(values.filter(([, value]) => value !== 0n)),
    nats,
    floating: state.copy(FRS, FLOATING_BYTES),
    stacked: state.copy(STACK_BUFFER + Number(state.get(OLDEST)), STACKED_BYTES),
    dirty: Number(state.get(FRAME) - state.get(OLDEST)) / STACKED_SIZE,
    alat: alat.filter(([tag]) => tag !== 0n),
    idle: state.get(IDLE),
  };
}

export function saveCallStack({ state }: Machine): CallStackState {
  const depth = Number(state.get(CALL_DEPTH));
  return { depth, entries: state.copy(CALL_STACK, Math.min(depth, CALL_ENTRIES) * CALL_ENTRY.size) };
}

export function restoreProcessor(machine: Machine, moment: number, saved: ProcessorState, calls: CallStackState): void {
  const { state, cpu } = machine;
  const cfm = saved.registers.cfm ?? 0n;
  const fits =
    !badFrame(cpu, cfm) &&
    saved.dirty + Number(fieldOf(cfm, CFM_FIELDS.sof)) <= PHYSICAL_STACKED &&
    saved.floating.length === FLOATING_BYTES &&
    saved.stacked.length === STACKED_BYTES &&
    calls.entries.length === Math.min(calls.depth, CALL_ENTRIES) * CALL_ENTRY.size;
  if (!fits) throw new ReskiError(`the stored state at moment ${moment} is not one that a processor can have`);

  const { watch } = cpu;
  machine.setWatch(undefined);
  state.clear(0, CALL_STACK);
  cpu.moment = moment;
  cpu.ip = 0n;
  state.bytes.set(saved.floating, FRS);
  state.bytes.set(saved.stacked, STACK_BUFFER + Number(WINDOW_HOME));
  state.bytes.set(calls.entries, CALL_STACK);
  state.set(CALL_DEPTH, BigInt(calls.depth));
  state.set(OLDEST, WINDOW_HOME);
  state.set(FRAME, WINDOW_HOME + BigInt(saved.dirty * STACKED_SIZE));
  state.set(CFM, cfm);
  state.set(IDLE, saved.idle);
  // In this order psr comes after ar.rsc, whose privilege level it would otherwise change.
  for (const { name } of SAVED) if (name !== 'cfm') writeRegister(cpu.concrete, name, saved.registers[name] ?? 0n);
  for (let r = 1; r < FIRST_STACKED; r++) cpu.setFlag(natCell(r), ((saved.nats >>> r) & 1) === 1);
  for (const [tag, address, size] of saved.alat) alatInsert(cpu, tag, address, size);
  cpu.recountNats();
  machine.setWatch(watch);
}
