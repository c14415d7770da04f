/** The PCI bus as EFI programs see it, and the cards that only the launch's options plug in. */
import { Refusal } from '../../efi/abi/status.ts';
import { loadFile, readGivenFile, reasonOf } from '../../efi/boot/files.ts';
import type { Core } from '../../efi/core/core.ts';
import type { LoadedImage } from '../../efi/core/images.ts';
import { cardOfRom } from '../../efi/media/option-rom.ts';
import { FRAME_BUFFER_BYTES } from '../../efi/protocols/display/frame-buffer.ts';
import { installDisplay } from '../../efi/protocols/display/index.ts';
import { memoryOf, type Space } from '../../efi/protocols/pci/access.ts';
import type { PciCard } from '../../efi/protocols/pci/bus.ts';
import { installPci, preferDrivers } from '../../efi/protocols/pci/index.ts';
import { Fault } from '../../engine/architecture.ts';
import { ReskiError } from '../../errors.ts';
import { type Device, deviceAt } from '../device.ts';
import { offsetOfPort, PORT_COUNT, PORT_SPACE } from '../ports.ts';
import type { PciBus } from './bus.ts';
import type { PciDevice } from './declare.ts';
import type { PciFunction } from './function.ts';

const CONFIGURATION_BYTES = 256n;
const DWORD = 4;

/** A display controller that is not VGA, and has nothing but its memory. The vendor is one that emulators share. */
const DISPLAY: PciDevice = {
  vendor: 0x1234,
  device: 0x1a64,
  classCode: 0x03_80_00,
  bars: { 0: { size: FRAME_BUFFER_BYTES, ram: true } },
};

/** Nothing is known of what the card behind a ROM does, so each of its ranges keeps what is written to it. */
const STAND_IN_BARS = Object.fromEntries([0, 1, 2, 3, 4, 5].map((bar) => [bar, { size: 1 << 16, ram: true } as const]));

function configurationOf(plugged: PciFunction): Space {
  const dwords = (size: number): number[] => (size > DWORD ? [0, DWORD] : [0]);
  return {
    end: CONFIGURATION_BYTES,
    read: (offset, size) =>
      dwords(size).reduce(
        (value, at) =>
          value | (BigInt(plugged.readConfig(Number(offset) + at, Math.min(size, DWORD))) << BigInt(8 * at)),
        0n,
      ),
    write(offset, size, value) {
      for (const at of dwords(size))
        plugged.writeConfig(
          Number(offset) + at,
          Math.min(size, DWORD),
          Number(BigInt.asUintN(32, value >> BigInt(8 * at))),
        );
    },
  };
}

const cardOf = (plugged: PciFunction, rom?: Uint8Array): PciCard => ({
  slot: plugged.slot,
  configuration: configurationOf(plugged),
  bar(index) {
    const bar = plugged.declared.bars[index];
    return bar && { start: BigInt(plugged.barAddress(index)), size: BigInt(bar.size) };
  },
  rom,
});

/** As for the processor, memory comes before the devices. Where there is neither, a read gives all ones. */
function physicalSpace(core: Core, devices: readonly Device[], serve: () => void): Space {
  const memory = memoryOf(core);
  function reach<T>(
    address: bigint,
    inMemory: () => T,
    inDevice: (device: Device, offset: number) => T,
  ): T | undefined {
    try {
      return inMemory();
    } catch (error) {
      if (!(error instanceof Fault)) throw error;
      serve();
      const device = deviceAt(devices, Number(address));
      return device && inDevice(device, Number(address) - device.base);
    }
  }
  return {
    end: 1n << 64n,
    read: (address, size) =>
      BigInt.asUintN(
        8 * size,
        reach(
          address,
          () => memory.read(address, size),
          (device, at) => device.read(at, size),
        ) ?? -1n,
      ),
    write: (address, size, value) =>
      reach(
        address,
        () => memory.write(address, size, value),
        (device, at) => device.write(at, size, value),
      ),
  };
}

function plugRom(core: Core, bus: PciBus, file: string): { file: string; rom: Uint8Array; slot: number } {
  const rom = readGivenFile(core, file);
  try {
    return { file, rom, slot: bus.plug({ ...cardOfRom(rom), bars: STAND_IN_BARS }).slot };
  } catch (error) {
    throw error instanceof Refusal ? new ReskiError(`${file}: ${reasonOf(error)}`) : error;
  }
}

/**
 * Gives the drivers in the cards' ROMs, loaded and not yet started. `serve` lets the devices do the work that they
 * otherwise do between two instructions.
 */
export function offerPciBus(core: Core, bus: PciBus, devices: readonly Device[], serve: () => void): LoadedImage[] {
  const { graphics, optionRoms = [] } = core.launch;
  const display = graphics ? bus.plug(DISPLAY) : undefined;
  const roms = optionRoms.map((file) => plugRom(core, bus, file));
  const memory = physicalSpace(core, devices, serve);
  const addressOf = (port: bigint): bigint => BigInt(PORT_SPACE.base + offsetOfPort(Number(port)));
  const handles = installPci(core, {
    window: { start: BigInt(bus.base), size: BigInt(bus.size) },
    memory,
    ports: {
      end: BigInt(PORT_COUNT),
      read: (port, size) => memory.read(addressOf(port), size),
      write: (port, size, value) => memory.write(addressOf(port), size, value),
    },
    cards: bus.functions.map((plugged) => cardOf(plugged, roms.find(({ slot }) => slot === plugged.slot)?.rom)),
  });
  if (display) installDisplay(core, handles[display.slot], BigInt(display.barAddress(0)));
  return roms.flatMap(({ file, rom, slot }) => {
    const drivers = loadFile(core, file, rom, { device: handles[slot], filePath: [] });
    preferDrivers(
      core,
      handles[slot],
      drivers.map(({ handle }) => handle),
    );
    return drivers;
  });
}
