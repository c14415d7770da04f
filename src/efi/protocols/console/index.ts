import { type DevicePath, NODE } from '../../abi/device-path.ts';
import { GUID } from '../../abi/guids.ts';
import type { Core } from '../../core/core.ts';
import { createSerial, SERIAL_DEFAULTS } from './serial.ts';
import { createTextInput } from './text-input.ts';
import { createTextOutput } from './text-output.ts';

/** PNP0501, a 16550 serial port. */
const SERIAL_PORT = 0x0501_41d0;

/** Gives the console's device path. */
export function attachConsole(core: Core): DevicePath {
  const { handles, system } = core;
  const path = [NODE.vendorHardware.make({ Guid: GUID.Reski }), NODE.vendorMessaging.make({ Guid: GUID.VtUtf8 })];
  const handle = handles.installPath(path);
  const [input, output] = [createTextInput(core), createTextOutput(core)];
  input.install(handle);
  handles.install(handle, GUID.SimpleTextOutput, output.address);
  system.update({
    ConsoleInHandle: handle,
    ConIn: input.address,
    ConsoleOutHandle: handle,
    ConOut: output.address,
    StandardErrorHandle: handle,
    StdErr: output.address,
  });

  const uart = NODE.uart.make({ ...SERIAL_DEFAULTS, Reserved: 0, BaudRate: BigInt(SERIAL_DEFAULTS.BaudRate) });
  const port = handles.installPath([NODE.acpi.make({ Hid: SERIAL_PORT, Uid: 0 }), uart]);
  handles.install(port, GUID.SerialIo, createSerial(core, output.write));
  return path;
}
