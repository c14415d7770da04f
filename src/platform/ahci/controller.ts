/** An AHCI 1.3 controller with a drive on each port. It identifies itself as Intel's ICH9, which stock kernels know. */
import type { DiskImage } from '../../efi/media/disk-image.ts';
import type { Guest } from '../../engine/guest.ts';
import type { PciBus } from '../pci/bus.ts';
import { dwordRegisters } from '../pci/declare.ts';
import type { PciFunction } from '../pci/function.ts';
import { ataDisk } from './ata.ts';
import { atapiDrive } from './atapi.ts';
import { BusMemory } from './dma.ts';
import { Port } from './port.ts';

const PORTS = { offset: 0x100, size: 0x80, most: 32 } as const;
const REGISTER = { CAP: 0x00, GHC: 0x04, IS: 0x08, PI: 0x0c, VS: 0x10 } as const;
const CAP = {
  slots32: 31 << 8,
  multipleDrqBlocks: 1 << 15,
  ahciOnly: 1 << 18,
  generation3: 3 << 20,
  overrideBusy: 1 << 24,
  addresses64: 1 << 31,
} as const;
const CAPABILITIES = Object.values(CAP).reduce((all, bits) => all | bits);
const GHC = { reset: 1, interruptEnable: 2, ahciEnable: 1 << 31 } as const;
const VERSION = 0x0001_0300;

class Controller {
  readonly ports: Port[] = [];
  private readonly pci: PciFunction;
  private interruptsEnabled = false;

  constructor(
    private readonly guest: Guest,
    bus: PciBus,
  ) {
    const registers = dwordRegisters(
      (offset) => this.read(offset),
      (offset, value) => {
        this.write(offset, value);
        this.serve();
      },
    );
    this.pci = bus.plug({
      vendor: 0x8086,
      device: 0x2922,
      classCode: 0x01_06_01,
      revision: 2,
      bars: { 5: { size: 0x2000, registers } },
      interrupts: true,
    });
  }

  get hasCommand(): boolean {
    return this.ports.some((port) => port.hasCommand);
  }

  attach(image: DiskImage, number: number): [slot: number, port: number] {
    const drive = image.kind === 'cd' ? atapiDrive(image, number) : ataDisk(image, number);
    this.ports.push(new Port(this.guest, new BusMemory(this.guest, () => this.pci.busMaster), drive));
    return [this.pci.slot, this.ports.length - 1];
  }

  /** Carries out one command, if there is any, and brings the interrupt pin up to date. */
  serve(): void {
    this.ports.find((port) => port.hasCommand)?.serve();
    this.pci.setInterrupt(this.interruptsEnabled && this.interrupting !== 0);
  }

  /** A bit for each port. */
  private get interrupting(): number {
    return this.ports.reduce((bits, port, index) => bits | (Number(port.interrupting) << index), 0);
  }

  private portAt(offset: number): Port | undefined {
    return this.ports[Math.floor((offset - PORTS.offset) / PORTS.size)];
  }

  private read(offset: number): number {
    switch (offset) {
      case REGISTER.CAP:
        return CAPABILITIES | (this.ports.length - 1);
      case REGISTER.GHC:
        return GHC.ahciEnable | (this.interruptsEnabled ? GHC.interruptEnable : 0);
      case REGISTER.IS:
        return this.interrupting;
      case REGISTER.PI:
        return 2 ** this.ports.length - 1;
      case REGISTER.VS:
        return VERSION;
      default:
        return this.portAt(offset)?.read(offset % PORTS.size) ?? 0;
    }
  }

  private write(offset: number, value: number): void {
    this.portAt(offset)?.write(offset % PORTS.size, value);
    if (offset !== REGISTER.GHC) return;
    this.interruptsEnabled = (value & (GHC.interruptEnable | GHC.reset)) === GHC.interruptEnable;
    if (value & GHC.reset) for (const port of this.ports) port.reset();
  }
}

/**
 * The machine's drives, on as many controllers as they need. A command takes no time: the store that issues it carries
 * it out. When one store issues several, the others follow an instruction apart, so that each is an event of its own.
 */
export class Ahci {
  private readonly controllers: Controller[] = [];

  constructor(
    private readonly guest: Guest,
    private readonly bus: PciBus,
  ) {}

  /** Gives the controller's slot, and the port that the disk is at. */
  attach(image: DiskImage, number: number): [slot: number, port: number] {
    const { controllers } = this;
    if (controllers.every(({ ports }) => ports.length === PORTS.most))
      controllers.push(new Controller(this.guest, this.bus));
    return controllers[controllers.length - 1].attach(image, number);
  }

  get hasCommand(): boolean {
    return this.controllers.some((controller) => controller.hasCommand);
  }

  serve(): void {
    this.controllers.find((controller) => controller.hasCommand)?.serve();
  }
}
