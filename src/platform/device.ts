/** What answers loads and stores where there is no memory. */
import { Fault } from '../engine/architecture.ts';
import type { Guest, TrapResult } from '../engine/guest.ts';

/** Registers at a range of physical addresses, or of I/O ports. */
export interface Device {
  readonly base: number;
  readonly size: number;
  read(offset: number, size: number): bigint;
  write(offset: number, size: number, value: bigint): void;
}

export const deviceAt = (devices: readonly Device[], address: number): Device | undefined =>
  devices.find(({ base, size }) => address >= base && address < base + size);

/** Carries out the instruction that has faulted, if it refers to one of the devices. */
export function serveDevice(guest: Guest, devices: readonly Device[], { details }: Fault): TrapResult | undefined {
  if (!details.device) return undefined;
  const { address, size, value } = details.device;
  const device = deviceAt(devices, Number(address));
  if (!device) return undefined;
  if (guest.register('bytecode') !== 0n) {
    throw new Fault('byteCode', { what: "a device's registers are reached only through the PCI protocols" });
  }
  const offset = Number(address) - device.base;
  if (value !== undefined) device.write(offset, size, value);
  guest.complete(value === undefined ? BigInt.asUintN(8 * size, device.read(offset, size)) : 0n);
  return 'handled';
}
