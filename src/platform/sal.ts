/** The System Abstraction Layer's procedures. No machine check ever happens. */
import { fieldOf } from '../engine/architecture.ts';
import { TICKS_PER_SECOND } from '../engine/guest.ts';
import { ones } from '../numbers.ts';
import type { PciBus } from './pci/bus.ts';
import type { PciFunction } from './pci/function.ts';
import { INVALID, type Layer, ok, type ProcedureResult, type Procedures, stacked } from './procedures.ts';

const INDICES = {
  SAL_SET_VECTORS: 0x0100_0000,
  SAL_GET_STATE_INFO: 0x0100_0001,
  SAL_GET_STATE_INFO_SIZE: 0x0100_0002,
  SAL_CLEAR_STATE_INFO: 0x0100_0003,
  SAL_MC_RENDEZ: 0x0100_0004,
  SAL_MC_SET_PARAMS: 0x0100_0005,
  SAL_REGISTER_PHYSICAL_ADDR: 0x0100_0006,
  SAL_CACHE_FLUSH: 0x0100_0008,
  SAL_CACHE_INIT: 0x0100_0009,
  SAL_PCI_CONFIG_READ: 0x0100_0010,
  SAL_PCI_CONFIG_WRITE: 0x0100_0011,
  SAL_FREQ_BASE: 0x0100_0012,
  SAL_PHYSICAL_ID_INFO: 0x0100_0013,
  SAL_UPDATE_PAL: 0x0100_0020,
} as const;
export type SalProcedures = Procedures<keyof typeof INDICES>;

export const SAL: Layer<keyof typeof INDICES> = {
  name: 'SAL',
  indices: INDICES,
  arguments: (guest) => stacked(guest, 8),
};

/** The highest valid value of each enumerated argument. */
const LAST = {
  vector: 2n,
  recordType: 4n,
  parameter: 3n,
  mechanism: 2n,
} as const;
const NO_INFORMATION: ProcedureResult = [-5n];
const RECORD_SIZE = 4096;

/** The width of a configuration address's register number, by address type. Function, slot, bus and segment follow. */
const OFFSET_BITS = [8, 12];

function accessConfig(
  pci: PciBus,
  address: bigint,
  size: bigint,
  type: bigint,
  access: (target: PciFunction | undefined, offset: number) => ProcedureResult,
): ProcedureResult {
  const bits = OFFSET_BITS.at(Number(type));
  if (bits === undefined || ![1n, 2n, 4n].includes(size) || address % size !== 0n) return INVALID;
  const field = (position: number, length: number): number => Number(fieldOf(address, [position, length]));
  // There is only segment 0, so its number is taken as part of the bus's.
  return access(pci.at(field(bits + 8, 24), field(bits + 3, 5), field(bits, 3)), field(0, bits));
}

/** What a machine without system mode has. There are no caches, and every clock runs at the same rate. */
export const BASIC_SAL: SalProcedures = {
  SAL_CACHE_FLUSH: () => ok(),
  SAL_CACHE_INIT: () => ok(),
  SAL_FREQ_BASE: () => ok(TICKS_PER_SECOND),
};

export const fullSal = (pci: PciBus): SalProcedures => ({
  ...BASIC_SAL,
  SAL_SET_VECTORS: (type) => (type <= LAST.vector ? ok() : INVALID),
  SAL_GET_STATE_INFO: (type) => (type <= LAST.recordType ? NO_INFORMATION : INVALID),
  SAL_GET_STATE_INFO_SIZE: (type) => (type <= LAST.recordType ? ok(RECORD_SIZE) : INVALID),
  SAL_CLEAR_STATE_INFO: (type) => (type <= LAST.recordType ? ok() : INVALID),
  SAL_MC_RENDEZ: () => ok(),
  SAL_MC_SET_PARAMS: (type, mechanism) =>
    type && type <= LAST.parameter && mechanism && mechanism <= LAST.mechanism ? ok() : INVALID,
  SAL_REGISTER_PHYSICAL_ADDR: (entity) => (entity === 0n ? ok() : INVALID),
  SAL_PCI_CONFIG_READ: (address, size, type) =>
    accessConfig(pci, address, size, type, (target, offset) =>
      ok(target?.readConfig(offset, Number(size)) ?? ones(8 * Number(size))),
    ),
  SAL_PCI_CONFIG_WRITE: (address, size, value, type) =>
    accessConfig(pci, address, size, type, (target, offset) => {
      target?.writeConfig(offset, Number(size), Number(BigInt.asUintN(32, value)));
      return ok();
    }),
  SAL_PHYSICAL_ID_INFO: () => ok(0),
});
