/** What PAL says about the processor. The sizes are the engine's own. */
import {
  AR,
  CR,
  DEBUG_REGISTERS,
  type Field,
  KEY_REGISTERS,
  MEMORY_ATTRIBUTE,
  PAGE_SIZES,
  PHYSICAL_STACKED,
  PKR_FIELDS,
  PTE_FIELDS,
  REGION_SHIFT,
  RR_FIELDS,
  TRANSLATION_CACHE_ENTRIES,
  TRANSLATION_REGISTERS,
} from '../engine/architecture.ts';
import { TICKS_PER_SECOND } from '../engine/guest.ts';
import { INVALID, ok, type ProcedureResult } from './procedures.ts';

/** A word from its fields, the lowest first, each as its width and its value. */
export const packed = (fields: Record<string, readonly [bits: number, value: number]>): bigint =>
  Object.values(fields).reduceRight((word, [bits, value]) => (word << BigInt(bits)) | BigInt(value), 0n);

const setOf = (members: readonly number[]): bigint => members.reduce((set, each) => set | (1n << BigInt(each)), 0n);
const endOf = ([position, length]: Field): number => position + length;

const SIDE = { instruction: 1n, data: 2n } as const;
/** Caches and translation caches have one level, with a part for each side. */
const inFirstLevel =
  (...results: (bigint | number)[]) =>
  (level: bigint, side: bigint): ProcedureResult =>
    level === 0n && (side === SIDE.instruction || side === SIDE.data) ? ok(...results) : INVALID;

const PHYSICAL_BITS = endOf(PTE_FIELDS.ppn);
/** No cache is simulated, but kernels step through memory by the line that they are told of. */
const CACHE = { lineBits: 7, wayBits: 12, ways: 4 } as const;
const ONE_TO_ONE = packed({ denominator: [32, 1], numerator: [32, 1] });
const VERSION = packed({ b: [16, 0x0100], reserved: [8, 0], vendor: [8, 0xff], a: [16, 0x0100] });
/** The implemented application registers, those whose reading has an effect, and the same for control registers. */
const REGISTER_SETS = [Object.values(AR), [], Object.values(CR), [CR.ivr]];

export const CLOCKS = {
  PAL_FREQ_BASE: (): ProcedureResult => ok(TICKS_PER_SECOND),
  PAL_FREQ_RATIOS: (): ProcedureResult => ok(ONE_TO_ONE, ONE_TO_ONE, ONE_TO_ONE),
};

export const INFORMATION = {
  PAL_CACHE_SUMMARY: (): ProcedureResult => ok(1, 2),
  PAL_CACHE_INFO: inFirstLevel(
    packed({
      unified: [1, 0],
      writeBack: [7, 1],
      ways: [8, CACHE.ways],
      line: [8, CACHE.lineBits],
      stride: [8, CACHE.lineBits],
      storeLatency: [8, 1],
      loadLatency: [8, 1],
    }),
    packed({
      size: [32, CACHE.ways << CACHE.wayBits],
      aliasBoundary: [8, CACHE.wayBits],
      firstTagBit: [8, CACHE.wayBits],
      lastTagBit: [8, PHYSICAL_BITS - 1],
    }),
  ),
  PAL_CACHE_PROT_INFO: inFirstLevel(packed({ dataBits: [8, 64] })),
  PAL_CACHE_SHARED_INFO: inFirstLevel(1),
  PAL_MEM_ATTRIB: (): ProcedureResult => ok(setOf(Object.values(MEMORY_ATTRIBUTE))),

  PAL_VM_SUMMARY: (): ProcedureResult =>
    ok(
      packed({
        walker: [1, 1],
        physicalBits: [7, PHYSICAL_BITS],
        keyBits: [8, PKR_FIELDS.key[1]],
        lastKeyRegister: [8, KEY_REGISTERS - 1],
        hashTagId: [8, 0],
        lastDataRegister: [8, TRANSLATION_REGISTERS - 1],
        lastInstructionRegister: [8, TRANSLATION_REGISTERS - 1],
        caches: [8, 2],
        levels: [8, 1],
      }),
      packed({ lastVirtualBit: [8, Number(REGION_SHIFT) - 1], ridBits: [8, RR_FIELDS.rid[1]], purges: [16, 1] }),
    ),
  PAL_VM_INFO: inFirstLevel(
    // The field for the ways is too narrow for a cache that is fully associative.
    packed({ sets: [8, 1], ways: [8, 0xff], entries: [16, TRANSLATION_CACHE_ENTRIES] }),
    PAGE_SIZES,
  ),
  PAL_VM_PAGE_SIZE: (): ProcedureResult => ok(PAGE_SIZES, PAGE_SIZES),
  /** One `ptc.e` purges everything. */
  PAL_PTCE_INFO: (): ProcedureResult => ok(0, packed({ inner: [32, 1], outer: [32, 1] }), 0),

  PAL_RSE_INFO: (): ProcedureResult => ok(PHYSICAL_STACKED, 0),
  PAL_DEBUG_INFO: (): ProcedureResult => ok(DEBUG_REGISTERS / 2, DEBUG_REGISTERS / 2),
  PAL_REGISTER_INFO(request: bigint): ProcedureResult {
    if (request >= REGISTER_SETS.length) return INVALID;
    const set = setOf(REGISTER_SETS[Number(request)]);
    return ok(BigInt.asUintN(64, set), set >> 64n);
  },
  PAL_VERSION: (): ProcedureResult => ok(VERSION, VERSION),
  PAL_FIXED_ADDR: (): ProcedureResult => ok(0),
  PAL_LOGICAL_TO_PHYSICAL: (processor: bigint): ProcedureResult =>
    processor === 0n || BigInt.asIntN(64, processor) === -1n
      ? ok(packed({ processors: [16, 1], threads: [16, 1], cores: [16, 1] }))
      : INVALID,
};
