/** The I/O SAPIC, which turns the devices' interrupt lines into messages to the processor. */
import { fieldOf, PAGE_SIZE } from '../engine/architecture.ts';
import type { Guest } from '../engine/guest.ts';
import type { Device } from './device.ts';
import { MESSAGE, sendInterrupt } from './ipi.ts';

export const IO_SAPIC = { base: 0xfec0_0000, size: PAGE_SIZE } as const;

const INPUTS = 24;
const OFFSET = { select: 0, window: 0x10, eoi: 0x40 } as const;
const REGISTER = { version: 1, firstEntry: 0x10 } as const;
const VERSION = BigInt(((INPUTS - 1) << 16) | 0x21);
/** The low word of a redirection entry starts with the message. Polarity is kept, but a line is simply asserted or not. */
const LOW = { remoteIrr: 1n << 14n, level: 1n << 15n, masked: 1n << 16n, writable: 0x1_a7ffn } as const;
const HIGH = { destination: [16, 16], writable: 0xffff_0000n } as const;

interface Input {
  low: bigint;
  high: bigint;
  asserted: boolean;
}

export class IoSapic implements Device {
  readonly base = IO_SAPIC.base;
  readonly size = IO_SAPIC.size;
  private selected = 0;
  private readonly inputs = Array.from(
    { length: INPUTS },
    (): Input => ({ low: LOW.masked, high: 0n, asserted: false }),
  );

  constructor(private readonly guest: Guest) {}

  setLine(line: number, asserted: boolean): void {
    const input = this.inputs[line];
    const rose = asserted && !input.asserted;
    input.asserted = asserted;
    this.service(input, rose);
  }

  read(offset: number): bigint {
    if (offset === OFFSET.select) return BigInt(this.selected);
    if (offset !== OFFSET.window) return 0n;
    if (this.selected === REGISTER.version) return VERSION;
    return this.input?.[this.selected & 1 ? 'high' : 'low'] ?? 0n;
  }

  write(offset: number, _size: number, value: bigint): void {
    const { input } = this;
    if (offset === OFFSET.select) this.selected = Number(BigInt.asUintN(8, value));
    else if (offset === OFFSET.eoi) this.endInterrupt(fieldOf(value, MESSAGE.vector));
    else if (offset !== OFFSET.window || !input) return;
    else if (this.selected & 1) input.high = value & HIGH.writable;
    else {
      input.low = (value & LOW.writable) | (value & LOW.level ? input.low & LOW.remoteIrr : 0n);
      this.service(input);
    }
  }

  /** The input whose redirection entry is selected. */
  private get input(): Input | undefined {
    return this.inputs[(this.selected - REGISTER.firstEntry) >> 1];
  }

  private endInterrupt(vector: bigint): void {
    for (const input of this.inputs) {
      if (fieldOf(input.low, MESSAGE.vector) !== vector) continue;
      input.low &= ~LOW.remoteIrr;
      this.service(input);
    }
  }

  /** An edge is lost while it is masked. A level is sent again after each end of interrupt, for as long as it lasts. */
  private service(input: Input, rose = false): void {
    const level = (input.low & LOW.level) !== 0n;
    if (input.low & LOW.masked || !(level ? input.asserted && !(input.low & LOW.remoteIrr) : rose)) return;
    if (level) input.low |= LOW.remoteIrr;
    sendInterrupt(this.guest, fieldOf(input.high, HIGH.destination), input.low);
  }
}
