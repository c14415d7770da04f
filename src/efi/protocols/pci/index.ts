/** Gives the root bridge and each card on the bus a handle, with its device path and its protocol. */
import { type DevicePath, NODE } from '../../abi/device-path.ts';
import { GUID } from '../../abi/guids.ts';
import { EFI } from '../../abi/status.ts';
import type { Core } from '../../core/core.ts';
import { BUS_OVERRIDE } from '../../core/drivers.ts';
import { OPEN } from '../../core/handles.ts';
import { type Driver, installDriver } from '../storage/driver.ts';
import type { PciHostBridge } from './bus.ts';
import { createPciIo } from './pci-io.ts';
import { createRootBridgeIo } from './root-bridge.ts';

/** PNP0A03, a PCI host bridge, as the ACPI tables name it too. */
const ROOT_BRIDGE = NODE.acpi.make({ Hid: 0x0a03_41d0, Uid: 0 });
/** In a SATA node, this says that there is no port multiplier. */
const DIRECT = 0xffff;

const cardPath = (slot: number): DevicePath => [ROOT_BRIDGE, NODE.pci.make({ Device: slot, Function: 0 })];

export const sataPath = (slot: number, port: number): DevicePath => [
  ...cardPath(slot),
  NODE.sata.make({ Port: port, Multiplier: DIRECT, Lun: 0 }),
];

/** The cards have their handles from the start, so the bus driver only makes them the root bridge's children. */
function busDriver({ openProtocols, drivers }: Core, root: bigint, cards: readonly bigint[]): Driver {
  const consumes = GUID.PciRootBridgeIo;
  const bind: Driver['bind'] = (_, agent) => ({
    *start() {
      for (const card of cards) {
        openProtocols.close(root, consumes, agent, card);
        yield* openProtocols.open(root, consumes, agent, card, OPEN.BY_CHILD_CONTROLLER);
      }
    },
    *stopChild(card) {
      yield* drivers.disconnect(card);
      openProtocols.close(root, consumes, agent, card);
    },
  });
  return {
    name: 'PCI bus',
    consumes,
    bind: (controller, agent) => (controller === root ? bind(root, agent) : undefined),
  };
}

/** Gives the handle of each card. */
export function installPci(core: Core, bridge: PciHostBridge): bigint[] {
  const { handles } = core;
  const root = handles.install(
    handles.installPath([ROOT_BRIDGE]),
    GUID.PciRootBridgeIo,
    createRootBridgeIo(core, bridge),
  );
  const cards = bridge.cards.map((card) =>
    handles.install(handles.installPath(cardPath(card.slot)), GUID.PciIo, createPciIo(core, bridge, card)),
  );
  installDriver(core, busDriver(core, root, cards));
  return cards;
}

/** Has a card offered to these images, the drivers in its ROM, before any others. */
export function preferDrivers({ calls, handles }: Core, card: bigint, images: readonly bigint[]): void {
  const override = calls.create(BUS_OVERRIDE, {
    GetDriver({ DriverImageHandle }) {
      const previous = DriverImageHandle.get();
      if (previous !== 0n && !images.includes(previous)) return EFI.INVALID_PARAMETER;
      const next = images.at(images.indexOf(previous) + 1);
      if (next !== undefined) DriverImageHandle.set(next);
      return next === undefined ? EFI.NOT_FOUND : EFI.SUCCESS;
    },
  });
  handles.install(card, GUID.BusSpecificDriverOverride, override);
}
