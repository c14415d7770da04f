/** The 64 K of I/O ports, which this architecture reaches through memory, four to a page. */
import { PAGE_SIZE } from '../engine/architecture.ts';
import { type Device, deviceAt } from './device.ts';

const PORTS_PER_PAGE = 4;
export const PORT_COUNT = 0x1_0000;
export const PORT_SPACE = { base: 0xf800_0000, size: (PORT_COUNT / PORTS_PER_PAGE) * PAGE_SIZE } as const;
/** What a port reads as when nothing drives the bus. */
const FLOATING = 0xff;

const portAt = (offset: number): number => Math.floor(offset / PAGE_SIZE) * PORTS_PER_PAGE + (offset % PORTS_PER_PAGE);

export const offsetOfPort = (port: number): number =>
  Math.floor(port / PORTS_PER_PAGE) * PAGE_SIZE + (port % PAGE_SIZE);

/** The devices' registers are bytes: a wider access reaches several, the lowest first. */
export const portSpace = (devices: readonly Device[]): Device => ({
  ...PORT_SPACE,
  read(offset, size) {
    let value = 0n;
    for (let index = 0; index < size; index++) {
      const port = portAt(offset) + index;
      const device = deviceAt(devices, port);
      const byte = device ? device.read(port - device.base, 1) : BigInt(FLOATING);
      value |= byte << BigInt(8 * index);
    }
    return value;
  },
  write(offset, size, value) {
    for (let index = 0; index < size; index++) {
      const port = portAt(offset) + index;
      const device = deviceAt(devices, port);
      device?.write(port - device.base, 1, BigInt.asUintN(8, value >> BigInt(8 * index)));
    }
  },
});
