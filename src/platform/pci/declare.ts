/** How a PCI device is declared. Its configuration space, its addresses and its interrupt routing all follow from this. */
import type { Device } from '../device.ts';

/** A 32-bit memory BAR. Its size is a power of two, and at least a page. */
export type Bar =
  | { readonly size: number; readonly registers: Pick<Device, 'read' | 'write'> }
  /** Ordinary memory that the processor reaches with no trap, such as a frame buffer. */
  | { readonly size: number; readonly ram: true };

export interface PciDevice {
  readonly vendor: number;
  readonly device: number;
  /** Base class, subclass and programming interface, from the high byte down. */
  readonly classCode: number;
  readonly revision?: number;
  /** By number, from 0 to 5. */
  readonly bars: Readonly<Partial<Record<number, Bar>>>;
  /** Whether it uses INTA#. */
  readonly interrupts?: boolean;
}

const DWORD = 4;

/** Registers of 32 bits. A wider access reaches two, the lower first; a narrower or unaligned write is ignored. */
export const dwordRegisters = (
  read: (offset: number) => number,
  write: (offset: number, value: number) => void,
): Pick<Device, 'read' | 'write'> => ({
  read(offset, size) {
    const first = offset - (offset % DWORD);
    let value = 0n;
    for (let at = first; at < offset + size; at += DWORD) value |= BigInt(read(at) >>> 0) << BigInt(8 * (at - first));
    return value >> BigInt(8 * (offset - first));
  },
  write(offset, size, value) {
    if (offset % DWORD !== 0) return;
    for (let done = 0; done + DWORD <= size; done += DWORD)
      write(offset + done, Number(BigInt.asUintN(32, value >> BigInt(8 * done))));
  },
});
