/** A 16550A serial port. It sends each byte at once, whatever its speed is set to. */
import { earlier } from '../efi/core/timers.ts';
import { type Guest, TICKS_PER_SECOND } from '../engine/guest.ts';
import type { Device } from './device.ts';
import type { SerialLine } from './serial-line.ts';

export const UART = { base: 0x3f8, size: 8, interrupt: 4, clock: 1_843_200, baud: 115_200 } as const;

const REGISTER = { data: 0, ier: 1, iir: 2, fcr: 2, lcr: 3, mcr: 4, lsr: 5, msr: 6, scratch: 7 } as const;
const IER = { received: 1, empty: 2, lineStatus: 4, modemStatus: 8, all: 0xf } as const;
const IIR = { none: 1, lineStatus: 6, received: 4, timeout: 0xc, empty: 2, modemStatus: 0, fifos: 0xc0 } as const;
const FCR = { enable: 1, clearReceiver: 2, triggerShift: 6 } as const;
const LCR = { eightBits: 3, divisorLatch: 0x80 } as const;
const MCR = { dtr: 1, rts: 2, out1: 4, out2: 8, loop: 0x10, all: 0x1f } as const;
const LSR = { dataReady: 1, overrun: 2, transmitterEmpty: 0x60 } as const;
/** The low four bits say which of these have changed. */
const MSR = { cts: 0x10, dsr: 0x20, ri: 0x40, dcd: 0x80, changeShift: 4 } as const;
const LOOPED = [
  [MCR.rts, MSR.cts],
  [MCR.dtr, MSR.dsr],
  [MCR.out1, MSR.ri],
  [MCR.out2, MSR.dcd],
] as const;
const FIFO_SIZE = 16;
const TRIGGERS = [1, 4, 8, 14];

/** The guest is busy-waiting for input once it has polled an empty receiver this often in a row, sending nothing. */
const BUSY_WAIT = { polls: 32, maxGapInstructions: 50_000 } as const;
/** A polling loop may be watching the clock too, so it sleeps in steps that are short beside the time it has waited. */
const SLEEP = { minTicks: TICKS_PER_SECOND / 100_000n, waitDivisor: 8n } as const;

export class Uart implements Device {
  readonly base = UART.base;
  readonly size = UART.size;
  private readonly divisor = [UART.clock / 16 / UART.baud, 0];
  private ier = 0;
  private fcr = 0;
  private lcr: number = LCR.eightBits;
  private mcr = MCR.dtr | MCR.rts;
  private scratch = 0;
  private overrun = false;
  private modemChanges = 0;
  /** Whether the transmitter has emptied since the guest was last told so. */
  private emptied = false;
  private looped: number[] = [];
  private polls = { count: 0, moment: 0 };

  constructor(
    private readonly guest: Guest,
    private readonly line: SerialLine,
    private readonly setInterrupt: (asserted: boolean) => void,
  ) {}

  /** Whether a key would cause an interrupt. */
  get listening(): boolean {
    return (this.ier & IER.received) !== 0 && !this.looping && this.received === 0;
  }

  /** Brings the interrupt line up to date. */
  update(): void {
    this.setInterrupt(this.cause !== IIR.none);
  }

  read(offset: number): bigint {
    if (offset === REGISTER.lsr) this.poll();
    const value = this.latches(offset) ? this.divisor[offset] : this.readRegister(offset);
    this.update();
    return BigInt(value);
  }

  write(offset: number, _size: number, value: bigint): void {
    if (this.latches(offset)) this.divisor[offset] = Number(value);
    else this.writeRegister(offset, Number(value));
    this.update();
  }

  private latches(offset: number): boolean {
    return offset < this.divisor.length && (this.lcr & LCR.divisorLatch) !== 0;
  }

  private get looping(): boolean {
    return (this.mcr & MCR.loop) !== 0;
  }

  private get received(): number {
    return this.looped.length + (this.looping ? 0 : this.line.typed.length);
  }

  private get modemLines(): number {
    if (!this.looping) return MSR.cts | MSR.dsr | MSR.dcd;
    return LOOPED.reduce((lines, [output, input]) => lines | (this.mcr & output ? input : 0), 0);
  }

  private get cause(): number {
    const { ier, fcr, received } = this;
    if (ier & IER.lineStatus && this.overrun) return IIR.lineStatus;
    if (ier & IER.received && received > 0)
      return received < TRIGGERS[fcr >> FCR.triggerShift] ? IIR.timeout : IIR.received;
    if (ier & IER.empty && this.emptied) return IIR.empty;
    return ier & IER.modemStatus && this.modemChanges ? IIR.modemStatus : IIR.none;
  }

  private readRegister(offset: number): number {
    const { cause, overrun, modemChanges } = this;
    switch (offset) {
      case REGISTER.data:
        return this.looped.shift() ?? this.line.typed.take(this.looping ? 0 : 1).at(0) ?? 0;
      case REGISTER.ier:
        return this.ier;
      case REGISTER.iir:
        if (cause === IIR.empty) this.emptied = false;
        return cause | (this.fcr & FCR.enable ? IIR.fifos : 0);
      case REGISTER.lcr:
        return this.lcr;
      case REGISTER.mcr:
        return this.mcr;
      case REGISTER.lsr:
        this.overrun = false;
        return LSR.transmitterEmpty | (overrun ? LSR.overrun : 0) | (this.received > 0 ? LSR.dataReady : 0);
      case REGISTER.msr:
        this.modemChanges = 0;
        return this.modemLines | modemChanges;
      default:
        return this.scratch;
    }
  }

  private writeRegister(offset: number, value: number): void {
    if (offset === REGISTER.data) this.transmit(value);
    else if (offset === REGISTER.ier) {
      if (value & ~this.ier & IER.empty) this.emptied = true;
      this.ier = value & IER.all;
    } else if (offset === REGISTER.fcr) {
      if (value & FCR.clearReceiver || (value ^ this.fcr) & FCR.enable) this.looped = [];
      this.fcr = value & FCR.enable ? value : 0;
    } else if (offset === REGISTER.lcr) this.lcr = value;
    else if (offset === REGISTER.mcr) {
      const before = this.modemLines;
      this.mcr = value & MCR.all;
      // The ring indicator reports only its trailing edge.
      this.modemChanges |= ((before ^ this.modemLines) & ~(this.modemLines & MSR.ri)) >> MSR.changeShift;
    } else if (offset === REGISTER.scratch) this.scratch = value;
  }

  private transmit(byte: number): void {
    // The interrupt line drops while the transmitter is full, which makes a new edge.
    this.emptied = false;
    this.update();
    this.emptied = true;
    this.polls.count = 0;
    if (!this.looping) this.line.send(byte);
    else if (this.looped.length < (this.fcr & FCR.enable ? FIFO_SIZE : 1)) this.looped.push(byte);
    else this.overrun = true;
  }

  /** The guest reads the line status. If it keeps finding nothing, it is waiting for a key. */
  private poll(): void {
    const { guest, line } = this;
    const empty = this.received === 0 && !this.looping;
    const count = empty && guest.moment - this.polls.moment < BUSY_WAIT.maxGapInstructions ? this.polls.count : 0;
    if (count >= BUSY_WAIT.polls) {
      const interrupt = guest.register('psr.i') ? guest.untilInterrupt() : undefined;
      // A run cannot pause in the middle of a load, so with a person at the keyboard the loop just goes on.
      line.wait(earlier(interrupt, SLEEP.minTicks + line.silence / SLEEP.waitDivisor), true);
    } else if (empty && guest.ticks >= line.nextPoll) line.poll();
    this.polls = { count: count + 1, moment: guest.moment };
  }
}
