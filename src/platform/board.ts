/** The machine that an EFI program runs on: the firmware, and in system mode the devices that a kernel needs. */

import { guestHandles } from '../efi/abi/caller.ts';
import type { Task } from '../efi/abi/task.ts';
import type { Board } from '../efi/boot/index.ts';
import { type Hole, MEMORY } from '../efi/core/pages.ts';
import { earlier } from '../efi/core/timers.ts';
import { createFirmware } from '../efi/firmware.ts';
import { sataPath } from '../efi/protocols/pci/index.ts';
import type { Environment, Guest } from '../engine/guest.ts';
import type { Host } from '../host/host.ts';
import { type Launch, mayTimeOut } from '../host/launch.ts';
import { has } from '../revisions.ts';
import { installAcpi } from './acpi/tables.ts';
import { Ahci } from './ahci/controller.ts';
import { type Device, serveDevice } from './device.ts';
import { IO_SAPIC, IoSapic } from './iosapic.ts';
import { INTERRUPT_BLOCK, interruptBlock } from './ipi.ts';
import { BASIC_PAL, fullPal } from './pal.ts';
import { PciBus } from './pci/bus.ts';
import { offerPciBus } from './pci/firmware.ts';
import { PORT_SPACE, portSpace } from './ports.ts';
import { powerRegisters } from './power.ts';
import { BASIC_SAL, fullSal } from './sal.ts';
import { installSal } from './sal-table.ts';
import { SerialLine } from './serial-line.ts';
import { installSmbios } from './smbios.ts';
import { UART, Uart } from './uart.ts';

/** The top 256 MiB below 4 GiB. It is aligned to Linux's largest granule, 64 MiB, so no RAM next to it is lost. */
const HOLE: Hole = {
  start: 0xf000_0000,
  end: 2 ** 32,
  devices: [
    { ...PORT_SPACE, type: MEMORY.MemoryMappedIOPortSpace },
    { ...IO_SAPIC, type: MEMORY.MemoryMappedIO },
    { ...INTERRUPT_BLOCK, type: MEMORY.MemoryMappedIO },
  ],
};

/** A chipset ignores accesses to unused parts of its own range. Linux's IPI to processor -1 lands there. */
const UNUSED: Device = { base: 0xfe00_0000, size: 0x100_0000, read: () => -1n, write() {} };

/** The machine of revision 1. */
const BASIC: Board = { describe: (core) => installSal(core, BASIC_SAL, BASIC_PAL) };

export function createBoard(guest: Guest, host: Host, launch: Launch, program: Uint8Array): Environment {
  if (!has(launch, 'privilegedArchitecture')) return createFirmware(guest, host, launch, program, BASIC);
  const ioSapic = new IoSapic(guest);
  const line = new SerialLine(guest, host.terminal, mayTimeOut(launch));
  const uart = new Uart(guest, line, (asserted) => ioSapic.setLine(UART.interrupt, asserted));
  const devices = [portSpace([uart, ...powerRegisters(guest)]), ioSapic, interruptBlock(guest), UNUSED];
  const pci = new PciBus(guest, ioSapic);
  const ahci = new Ahci(guest, pci);
  if (has(launch, 'pciDevices')) devices.push(pci);

  const firmware = createFirmware(guest, host, launch, program, {
    hole: HOLE,
    describe(core) {
      function* awaitInterrupt(): Task<void> {
        const timer = core.timers.next();
        const left = earlier(guest.untilInterrupt(), timer && timer - guest.ticks);
        if (left !== undefined && left <= 0n) return;
        while (!line.wait(left, uart.listening)) yield { kind: 'pause' };
        uart.update();
      }
      installSal(core, fullSal(pci), fullPal(core, awaitInterrupt));
      installAcpi(core);
      if (has(launch, 'smbios')) installSmbios(core);
    },
    attachDisk: (_, disk, index) => (has(launch, 'pciDevices') ? sataPath(...ahci.attach(disk, index)) : undefined),
    offerBuses: (core) => (has(launch, 'pciProtocols') ? offerPciBus(core, pci, devices, () => ahci.serve()) : []),
  });
  const nextPoll = (): bigint | undefined => (uart.listening ? line.nextPoll : undefined);
  const isDue = (deadline: bigint | undefined): boolean => deadline !== undefined && deadline <= guest.ticks;

  return {
    start() {
      if (has(launch, 'unvectoredTimer')) guest.setRegister('cr.itv.m', 1n);
      firmware.start();
    },
    trap(fault) {
      const result = serveDevice(guest, devices, fault) ?? firmware.trap(fault);
      return result === 'unhandled' && guestHandles(guest, fault) ? 'deliver' : result;
    },
    get deadline() {
      return ahci.hasCommand ? guest.ticks : earlier(firmware.deadline, nextPoll());
    },
    interrupt() {
      ahci.serve();
      if (isDue(nextPoll())) {
        line.poll();
        uart.update();
      }
      if (isDue(firmware.deadline)) firmware.interrupt();
    },
    close: firmware.close,
  };
}
