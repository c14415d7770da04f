/** A serial port, whose far end is the same terminal as the console. */

import { method, protocol } from '../../abi/declare.ts';
import { dataBuffer, inout, out } from '../../abi/parameters.ts';
import { EFI } from '../../abi/status.ts';
import type { Task } from '../../abi/task.ts';
import { concat, encode, flags, pointer, Ref, struct, u8, u32, uintn } from '../../abi/types.ts';
import type { Core } from '../../core/core.ts';
import { earlier } from '../../core/timers.ts';

const CONTROL = {
  DATA_TERMINAL_READY: 0x1,
  REQUEST_TO_SEND: 0x2,
  CLEAR_TO_SEND: 0x10,
  DATA_SET_READY: 0x20,
  CARRIER_DETECT: 0x80,
  INPUT_BUFFER_EMPTY: 0x100,
  OUTPUT_BUFFER_EMPTY: 0x200,
  HARDWARE_LOOPBACK_ENABLE: 0x1000,
  SOFTWARE_LOOPBACK_ENABLE: 0x2000,
  HARDWARE_FLOW_CONTROL_ENABLE: 0x4000,
} as const;

const LOOPBACK = CONTROL.HARDWARE_LOOPBACK_ENABLE | CONTROL.SOFTWARE_LOOPBACK_ENABLE;
const SETTABLE =
  CONTROL.DATA_TERMINAL_READY | CONTROL.REQUEST_TO_SEND | LOOPBACK | CONTROL.HARDWARE_FLOW_CONTROL_ENABLE;
const ALWAYS = CONTROL.CLEAR_TO_SEND | CONTROL.DATA_SET_READY | CONTROL.CARRIER_DETECT | CONTROL.OUTPUT_BUFFER_EMPTY;

const SERIAL_IO = protocol('SerialIo', {
  Revision: u32,
  Reset: method({}),
  SetAttributes: method({
    BaudRate: uintn,
    ReceiveFifoDepth: u32,
    Timeout: u32,
    Parity: u32,
    DataBits: u8,
    StopBits: u32,
  }),
  SetControl: method({ Control: flags(u32, CONTROL) }),
  GetControl: method({ Control: out(flags(u32, CONTROL)) }),
  Write: method({ BufferSize: inout(uintn), Buffer: dataBuffer('in', 'indirect') }),
  Read: method({ BufferSize: inout(uintn), Buffer: dataBuffer('out', 'indirect') }),
  Mode: pointer,
});

const MODE = struct({
  ControlMask: u32,
  Timeout: u32,
  BaudRate: uintn,
  ReceiveFifoDepth: u32,
  DataBits: u32,
  Parity: u32,
  StopBits: u32,
});

/** The limits of a 16550. An attribute of 0 asks for the default. The timeout is in microseconds. */
const ATTRIBUTES = {
  BaudRate: { initial: 115_200, min: 50, max: 115_200 },
  ReceiveFifoDepth: { initial: 1, min: 1, max: 16 },
  Timeout: { initial: 1_000_000, min: 1, max: 100_000_000 },
  Parity: { initial: 1, min: 1, max: 5 },
  DataBits: { initial: 8, min: 5, max: 8 },
  StopBits: { initial: 1, min: 1, max: 3 },
} as const;
type Attributes = Record<keyof typeof ATTRIBUTES, number>;
const NAMES = Object.keys(ATTRIBUTES) as (keyof Attributes)[];

const withDefaults = (given: Partial<Attributes>): Attributes =>
  Object.fromEntries(NAMES.map((name) => [name, given[name] || ATTRIBUTES[name].initial])) as Attributes;

export const SERIAL_DEFAULTS = withDefaults({});

// biome-ignore lint/suspicious/noControlCharactersInRegex: these are the terminal escapes to drop
const ESCAPE_SEQUENCE = /\x1b\[[0-?]*[ -/]*[@-~]/g;

export function createSerial({ calls, guest, pool, keyboard, timers }: Core, show: (text: string) => void): bigint {
  const ControlMask = SETTABLE | ALWAYS | CONTROL.INPUT_BUFFER_EMPTY;
  const mode = new Ref(guest, MODE, pool.store(encode(MODE, { ControlMask, ...SERIAL_DEFAULTS })));
  const decoder = new TextDecoder();
  let control = 0;
  let received: Uint8Array = new Uint8Array();

  function available(): number {
    if (!(control & LOOPBACK)) received = concat(received, Buffer.from(keyboard.takeText()));
    return received.length;
  }

  function* receive(wanted: number): Task<void> {
    const end = guest.ticks + BigInt(mode.get().Timeout) * 1000n;
    while (available() < wanted && !(control & LOOPBACK) && guest.ticks < end) {
      yield* keyboard.wait(earlier(end, timers.next()));
    }
  }

  return calls.bind(SERIAL_IO, {
    Revision: 0x1_0000,
    Reset() {
      control &= ~LOOPBACK;
      received = new Uint8Array();
      return EFI.SUCCESS;
    },
    SetAttributes(given) {
      const chosen = withDefaults(given);
      if (NAMES.some((name) => chosen[name] < ATTRIBUTES[name].min || chosen[name] > ATTRIBUTES[name].max)) {
        return EFI.INVALID_PARAMETER;
      }
      mode.set({ ControlMask, ...chosen });
      return EFI.SUCCESS;
    },
    SetControl({ Control }) {
      if (Control & ~SETTABLE) return EFI.UNSUPPORTED;
      control = Control;
      return EFI.SUCCESS;
    },
    *GetControl({ Control }) {
      if (available() === 0 && !(control & LOOPBACK)) yield* keyboard.polled();
      Control.set(control | ALWAYS | (available() === 0 ? CONTROL.INPUT_BUFFER_EMPTY : 0));
      return EFI.SUCCESS;
    },
    Write({ BufferSize, Buffer: address }) {
      const bytes = guest.read(address, BufferSize.get());
      if (control & LOOPBACK) received = concat(received, bytes);
      else show(decoder.decode(bytes, { stream: true }).replace(ESCAPE_SEQUENCE, ''));
      return EFI.SUCCESS;
    },
    *Read({ BufferSize, Buffer: address }) {
      const wanted = BufferSize.get();
      yield* receive(wanted);
      const bytes = received.subarray(0, wanted);
      guest.write(address, bytes);
      BufferSize.set(bytes.length);
      received = received.subarray(bytes.length);
      return bytes.length < wanted ? EFI.TIMEOUT : EFI.SUCCESS;
    },
    Mode: mode.address,
  });
}
