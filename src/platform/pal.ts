/** The Processor Abstraction Layer's procedures. */

import type { Task } from '../efi/abi/task.ts';
import { encodeAll, u64 } from '../efi/abi/types.ts';
import type { Core } from '../efi/core/core.ts';
import { MONITOR_REGISTERS, RR_FIELDS, TRANSLATION_REGISTERS, UNCACHEABLE } from '../engine/architecture.ts';
import { ones } from '../numbers.ts';
import { INTERRUPT_BLOCK } from './ipi.ts';
import { CLOCKS, INFORMATION, packed } from './pal-info.ts';
import { PORT_SPACE } from './ports.ts';
import { FAILED, INVALID, type Layer, ok, type ProcedureResult, type Procedures, stacked } from './procedures.ts';

const INDICES = {
  PAL_CACHE_FLUSH: 1,
  PAL_CACHE_INFO: 2,
  PAL_CACHE_INIT: 3,
  PAL_CACHE_SUMMARY: 4,
  PAL_MEM_ATTRIB: 5,
  PAL_PTCE_INFO: 6,
  PAL_VM_INFO: 7,
  PAL_VM_SUMMARY: 8,
  PAL_BUS_GET_FEATURES: 9,
  PAL_BUS_SET_FEATURES: 10,
  PAL_DEBUG_INFO: 11,
  PAL_FIXED_ADDR: 12,
  PAL_FREQ_BASE: 13,
  PAL_FREQ_RATIOS: 14,
  PAL_PERF_MON_INFO: 15,
  PAL_PLATFORM_ADDR: 16,
  PAL_PROC_GET_FEATURES: 17,
  PAL_PROC_SET_FEATURES: 18,
  PAL_RSE_INFO: 19,
  PAL_VERSION: 20,
  PAL_MC_CLEAR_LOG: 21,
  PAL_MC_DRAIN: 22,
  PAL_MC_EXPECTED: 23,
  PAL_MC_DYNAMIC_STATE: 24,
  PAL_MC_ERROR_INFO: 25,
  PAL_MC_RESUME: 26,
  PAL_MC_REGISTER_MEM: 27,
  PAL_HALT: 28,
  PAL_HALT_LIGHT: 29,
  PAL_COPY_INFO: 30,
  PAL_CACHE_LINE_INIT: 31,
  PAL_PMI_ENTRYPOINT: 32,
  PAL_ENTER_IA_32_ENV: 33,
  PAL_VM_PAGE_SIZE: 34,
  PAL_MEM_FOR_TEST: 37,
  PAL_CACHE_PROT_INFO: 38,
  PAL_REGISTER_INFO: 39,
  PAL_SHUTDOWN: 40,
  PAL_PREFETCH_VISIBILITY: 41,
  PAL_LOGICAL_TO_PHYSICAL: 42,
  PAL_CACHE_SHARED_INFO: 43,
  PAL_COPY_PAL: 256,
  PAL_HALT_INFO: 257,
  PAL_TEST_PROC: 258,
  PAL_CACHE_READ: 259,
  PAL_CACHE_WRITE: 260,
  PAL_VM_TR_READ: 261,
  PAL_GET_PSTATE: 262,
  PAL_SET_PSTATE: 263,
  PAL_BRAND_INFO: 274,
} as const;
export type PalProcedures = Procedures<keyof typeof INDICES>;

/** A procedure whose index has this bit is called with `br.call`. */
const STACKED = 0x100;
const isStatic = (index: number): boolean => !(index & STACKED);

export const PAL: Layer<keyof typeof INDICES> = {
  name: 'PAL',
  indices: INDICES,
  isStatic,
  arguments(guest) {
    const [index, ...rest] = ['r28', 'r29', 'r30', 'r31'].map((name) => guest.register(name));
    return [index, ...(isStatic(Number(BigInt.asUintN(32, index))) ? rest : stacked(guest, 4).slice(1))];
  },
  unlisted: 'PAL_HALT_LIGHT',
};

const BRAND = 'reski IA-64 simulator\0';
/** The light halt and one deeper state, of the eight that there could be. */
const HALT_STATES = Array.from({ length: 8 }, (_, state) =>
  state < 2 ? packed({ latencies: [32, 0], power: [28, 1 - state], implemented: [1, 1], coherent: [1, 1] }) : 0n,
);
/** Sets of 256: the configuration and data registers that exist, and those that count cycles and bundles, as none do. */
const MONITORS = [MONITOR_REGISTERS, MONITOR_REGISTERS, 0, 0].flatMap((count) => [ones(count), 0n, 0n, 0n]);
const PLATFORM_ADDRESSES = [INTERRUPT_BLOCK.base, PORT_SPACE.base];
const SIDES = ['instruction', 'data'] as const;
const ALL_FIELDS_VALID = 0xfn;
const ONLY_THIS_PROCESSOR: ProcedureResult = [1n];

/** What a machine without system mode has. */
export const BASIC_PAL: PalProcedures = { ...CLOCKS, PAL_CACHE_FLUSH: () => ok(), PAL_CACHE_INIT: () => ok() };

export function fullPal(core: Core, awaitInterrupt: () => Task<void>): PalProcedures {
  let expected = 0n;
  const halt = (): Task<never> => core.end({ kind: 'exit', status: 0, message: 'the program halted the processor' });
  function copyOut(buffer: bigint, contents: Uint8Array, ...results: bigint[]): ProcedureResult {
    if (buffer === 0n) return INVALID;
    core.caller.write(buffer, contents);
    return ok(...results);
  }
  return {
    ...BASIC_PAL,
    ...INFORMATION,
    PAL_PREFETCH_VISIBILITY: (type) => (type <= 1n ? ONLY_THIS_PROCESSOR : INVALID),
    PAL_BRAND_INFO: (request, buffer) =>
      request === 0n ? copyOut(buffer, Buffer.from(BRAND), BigInt(BRAND.length - 1)) : INVALID,
    PAL_PERF_MON_INFO: (buffer) =>
      copyOut(buffer, encodeAll(u64, MONITORS), packed({ counters: [8, 4], width: [8, 64] })),

    PAL_VM_TR_READ(slot, side, buffer) {
      if (slot >= TRANSLATION_REGISTERS || side >= SIDES.length) return INVALID;
      const held = core.guest.translationRegister(SIDES[Number(side)], Number(slot));
      // The address has a valid bit, and the region id lies as in a region register.
      const words = held
        ? [held.pte, held.itir, held.address | 1n, held.rid << BigInt(RR_FIELDS.rid[0])]
        : [0n, 0n, 0n, 0n];
      return copyOut(buffer, encodeAll(u64, words), ALL_FIELDS_VALID);
    },

    // There are no optional features to turn on.
    PAL_BUS_GET_FEATURES: () => ok(),
    PAL_BUS_SET_FEATURES: () => ok(),
    PAL_PROC_GET_FEATURES: (_, set) => (set === 0n ? ok() : INVALID),
    PAL_PROC_SET_FEATURES: (_, set) => (set === 0n ? ok() : INVALID),
    PAL_PLATFORM_ADDR(type, address) {
      if (type >= PLATFORM_ADDRESSES.length) return INVALID;
      // Neither block can be moved.
      return Number(address & ~UNCACHEABLE) === PLATFORM_ADDRESSES[Number(type)] ? ok() : FAILED;
    },

    // No machine check ever happens.
    PAL_MC_CLEAR_LOG: () => ok(),
    PAL_MC_DRAIN: () => ok(),
    PAL_MC_REGISTER_MEM: () => ok(),
    PAL_MC_EXPECTED(now) {
      if (now > 1n) return INVALID;
      const before = expected;
      expected = now;
      return ok(before);
    },

    PAL_HALT_INFO: (buffer) => copyOut(buffer, encodeAll(u64, HALT_STATES)),
    PAL_HALT: halt,
    PAL_SHUTDOWN: halt,
    *PAL_HALT_LIGHT() {
      yield* awaitInterrupt();
      return ok();
    },
  };
}
