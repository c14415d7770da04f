/** PCI bus 0, the only one. Each device has a slot of its own, and is function 0 there. */
import type { Guest } from '../../engine/guest.ts';
import { ReskiError } from '../../errors.ts';
import { roundUp } from '../../numbers.ts';
import { type Device, deviceAt } from '../device.ts';
import type { IoSapic } from '../iosapic.ts';
import type { PciDevice } from './declare.ts';
import { PCI_WINDOW, PciFunction } from './function.ts';

export const PCI_SLOTS = 32;
/** The I/O SAPIC inputs above the ISA ones. Slots share them in turn. */
const LINES = { first: 16, count: 8 } as const;
/** What a read gives when no device claims it. */
const MASTER_ABORT = -1n;

export const lineOfSlot = (slot: number): number => LINES.first + (slot % LINES.count);

/** As a Device, it is the root bridge's memory window. */
export class PciBus implements Device {
  readonly base = PCI_WINDOW.base;
  readonly size = PCI_WINDOW.size;
  readonly functions: PciFunction[] = [];
  private allocated = 0;

  constructor(
    private readonly guest: Guest,
    private readonly ioSapic: IoSapic,
  ) {}

  /** Puts a device in the next slot, and gives its BARs addresses. */
  plug(device: PciDevice): PciFunction {
    const slot = this.functions.length;
    if (slot === PCI_SLOTS) throw new ReskiError(`the PCI bus has only ${PCI_SLOTS} slots`);
    const line = lineOfSlot(slot);
    const pinChanged = (): void =>
      this.ioSapic.setLine(
        line,
        this.functions.some((each) => each.wiring.line === line && each.interrupting),
      );
    const plugged = new PciFunction(this.guest, device, { slot, line, pinChanged }, (size) => this.allocate(size));
    this.functions.push(plugged);
    return plugged;
  }

  at(bus: number, slot: number, fn: number): PciFunction | undefined {
    return bus === 0 && fn === 0 ? this.functions[slot] : undefined;
  }

  read(offset: number, size: number): bigint {
    const target = this.claiming(offset);
    return target ? target.read(this.base + offset - target.base, size) : MASTER_ABORT;
  }

  write(offset: number, size: number, value: bigint): void {
    const target = this.claiming(offset);
    target?.write(this.base + offset - target.base, size, value);
  }

  private claiming(offset: number): Device | undefined {
    return deviceAt(
      this.functions.flatMap((each) => each.decoded),
      this.base + offset,
    );
  }

  private allocate(size: number): number {
    const offset = roundUp(this.allocated, size);
    if (offset + size > this.size) throw new ReskiError("the PCI devices do not fit in the bus's memory window");
    this.allocated = offset + size;
    return this.base + offset;
  }
}
