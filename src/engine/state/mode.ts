import { PSR_FIELDS, psrMask } from '../isa/fields.ts';

/**
 * What translated code is specialised for. The jump cache mixes these bits into a bundle's address; bit 3 stays clear,
 * to tell the result from other things. `cpl` and `firstSlot` are the low bits of two-bit fields.
 */
export const MODE = {
  nats: 1,
  bigEndian: 2,
  watchesStack: 4,
  system: 0x10,
  it: 0x20,
  dt: 0x40,
  rt: 0x80,
  pk: 0x100,
  cpl: 0x200,
  dfl: 0x800,
  /** Only for baseline code: the slot at which it starts, as after a change of mode or a system call. */
  firstSlot: 0x1000,
} as const;

export const FIRST_SLOT_MASK = 3 * MODE.firstSlot;
export const firstSlotOf = (mode: number): number => (mode & FIRST_SLOT_MASK) / MODE.firstSlot;

/** The bits of psr that only a system's mode has. */
export const PSR_MODES = (['it', 'dt', 'rt', 'pk', 'dfl'] as const).map(
  (name) => [PSR_FIELDS[name], MODE[name]] as const,
);

/** The bits of psr that are cleared after one instruction. */
export const ONE_SHOT = psrMask('id', 'da', 'dd', 'ed', 'ia');
/** No translated code runs while any of these is set. */
export const INTERPRETED_UNDER = ONE_SHOT | psrMask('ss', 'tb', 'db');

/** A context is the part of the mode that decides what an address means. It is the low bits of a tag in the software TLB, and 0 if physical. */
const contextAt = (mode: number, level: number): number => MODE.dt | (mode & MODE.pk) | (level * MODE.cpl);

export const dataContext = (mode: number): number => (mode & MODE.dt ? contextAt(mode, (mode / MODE.cpl) & 3) : 0);
export const stackContext = (mode: number, level: number): number => (mode & MODE.rt ? contextAt(mode, level) : 0);
