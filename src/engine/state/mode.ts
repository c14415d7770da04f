/**
 * What translated code is specialised for. The jump cache mixes these bits into a bundle's address; bit 3 stays clear,
 * to tell the result from other things. `disabledFloats` and `cpl` are the low bits of two-bit fields.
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
  disabledFloats: 0x800,
} as const;

/** A context is the part of the mode that decides what an address means. It is the low bits of a tag in the software TLB, and 0 if physical. */
const contextAt = (mode: number, level: number): number => MODE.dt | (mode & MODE.pk) | (level * MODE.cpl);

export const dataContext = (mode: number): number => (mode & MODE.dt ? contextAt(mode, (mode / MODE.cpl) & 3) : 0);
export const stackContext = (mode: number, level: number): number => (mode & MODE.rt ? contextAt(mode, level) : 0);
