/** A device in its slot: its configuration space, its BARs and its interrupt pin. */
import { EXECUTE, type Guest, READ, WRITE } from '../../engine/guest.ts';
import { array, byteArray, encode, loadNumber, struct, u8, u16, u32 } from '../../struct.ts';
import type { Device } from '../device.ts';
import type { Bar, PciDevice } from './declare.ts';

/** The physical addresses that the root bridge passes on to the bus. */
export const PCI_WINDOW = { base: 0xf000_0000, size: 0x800_0000 } as const;

const BARS = 6;
const CONFIG_HEADER = struct({
  VendorId: u16,
  DeviceId: u16,
  Command: u16,
  Status: u16,
  RevisionAndClass: u32,
  CacheLineSize: u8,
  LatencyTimer: u8,
  HeaderType: u8,
  Bist: u8,
  Bars: array(u32, BARS),
  CardBusCis: u32,
  SubsystemVendorId: u16,
  SubsystemId: u16,
  RomBase: u32,
  Capabilities: u8,
  Reserved: byteArray(7),
  InterruptLine: u8,
  InterruptPin: u8,
  MinGrant: u8,
  MaxLatency: u8,
});

const COMMAND = { memory: 2, busMaster: 4, interruptDisable: 0x400 } as const;
const STATUS = { interrupt: 8 } as const;
const PREFETCHABLE = 8;
const INTA = 1;

interface Wiring {
  readonly slot: number;
  /** The I/O SAPIC input of its INTA#. */
  readonly line: number;
  /** Called when the pin may have changed. */
  pinChanged(): void;
}

export class PciFunction {
  private readonly config: Uint8Array;
  /** A mask of the bits that software can change. */
  private readonly writable: Uint8Array;
  /** Where each RAM BAR's memory is mapped. */
  private readonly mapped = new Map<number, number>();
  private requesting = false;

  /** `allocate` gives each BAR its first address. The device starts enabled, as firmware leaves it. */
  constructor(
    private readonly guest: Guest,
    readonly declared: PciDevice,
    readonly wiring: Wiring,
    allocate: (size: number) => number,
  ) {
    const { vendor, device, classCode, revision = 0, bars, interrupts } = declared;
    const eachBar = (value: (bar: Bar) => number): number[] =>
      Array.from({ length: BARS }, (_, index) => (bars[index] ? value(bars[index]) : 0));
    this.config = encode(CONFIG_HEADER, {
      VendorId: vendor,
      DeviceId: device,
      Command: COMMAND.memory | COMMAND.busMaster,
      RevisionAndClass: (classCode << 8) | revision,
      Bars: eachBar((bar) => allocate(bar.size) | ('ram' in bar ? PREFETCHABLE : 0)),
      SubsystemVendorId: vendor,
      SubsystemId: device,
      InterruptLine: interrupts ? wiring.line : 0,
      InterruptPin: interrupts ? INTA : 0,
    });
    this.writable = encode(CONFIG_HEADER, {
      Command: COMMAND.memory | COMMAND.busMaster | COMMAND.interruptDisable,
      CacheLineSize: 0xff,
      LatencyTimer: 0xff,
      Bars: eachBar(({ size }) => -size),
      InterruptLine: 0xff,
    });
    this.placeRam();
  }

  get slot(): number {
    return this.wiring.slot;
  }

  /** Whether it may do DMA. */
  get busMaster(): boolean {
    return this.commands(COMMAND.busMaster);
  }

  /** Whether it drives INTA#. */
  get interrupting(): boolean {
    return this.requesting && !this.commands(COMMAND.interruptDisable);
  }

  setInterrupt(requesting: boolean): void {
    if (requesting === this.requesting) return;
    this.requesting = requesting;
    u16.store(this.config, CONFIG_HEADER.offsets.Status, requesting ? STATUS.interrupt : 0);
    this.wiring.pinChanged();
  }

  /** Up to four bytes. What follows the header reads as zero. */
  readConfig(offset: number, size: number): number {
    return loadNumber(this.config.subarray(offset, offset + size));
  }

  writeConfig(offset: number, size: number, value: number): void {
    const { config, writable } = this;
    for (let at = offset; at < Math.min(offset + size, config.length); at++)
      config[at] = (config[at] & ~writable[at]) | ((value >>> (8 * (at - offset))) & writable[at]);
    this.placeRam();
    this.wiring.pinChanged();
  }

  barAddress(index: number): number {
    const value = u32.load(this.config, CONFIG_HEADER.offsets.Bars + index * u32.size);
    return value - (value & PREFETCHABLE);
  }

  /** The registers that it answers for, where its BARs now put them. */
  get decoded(): Device[] {
    if (!this.commands(COMMAND.memory)) return [];
    return this.bars.flatMap(([index, bar]) =>
      'registers' in bar ? { base: this.barAddress(index), size: bar.size, ...bar.registers } : [],
    );
  }

  private get bars(): [index: number, bar: Bar][] {
    return Object.entries(this.declared.bars).map(([index, bar]) => [Number(index), bar as Bar]);
  }

  private commands(bit: number): boolean {
    return (u16.load(this.config, CONFIG_HEADER.offsets.Command) & bit) !== 0;
  }

  /** A RAM BAR's memory follows it within the window. While it points elsewhere, as when it is sized, the memory stays. */
  private placeRam(): void {
    const { guest } = this;
    for (const [index, { size }] of this.bars.filter(([, bar]) => 'ram' in bar)) {
      const [from, to] = [this.mapped.get(index), this.barAddress(index)];
      const inWindow = to >= PCI_WINDOW.base && to + size <= PCI_WINDOW.base + PCI_WINDOW.size;
      if (from === to || !inWindow || !this.commands(COMMAND.memory)) continue;
      const contents = from === undefined ? undefined : guest.read(BigInt(from), size);
      if (from !== undefined) guest.unmap(BigInt(from), BigInt(size));
      guest.map(BigInt(to), BigInt(size), READ | WRITE | EXECUTE, contents);
      this.mapped.set(index, to);
    }
  }
}
