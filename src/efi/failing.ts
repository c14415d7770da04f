/** Which calls can fail, by their names in the trace. */

import type { Status } from './abi/status.ts';
import { BLOCK_IO, DISK_IO, FILE, SIMPLE_FILE_SYSTEM } from './abi/storage-protocols.ts';
import { PCI_IO } from './protocols/pci/pci-io.ts';
import { ROOT_BRIDGE_IO } from './protocols/pci/root-bridge.ts';
import { BOOT_SERVICES } from './services/boot-table.ts';
import { RUNTIME_SERVICES } from './services/runtime-table.ts';

const INTERFACES = [
  BOOT_SERVICES,
  RUNTIME_SERVICES,
  SIMPLE_FILE_SYSTEM,
  FILE,
  BLOCK_IO,
  DISK_IO,
  PCI_IO,
  ROOT_BRIDGE_IO,
];

const ERRORS = new Map(
  INTERFACES.flatMap(({ signatures }) => Object.values(signatures)).map(({ name, errors }) => [name, errors]),
);

/** The resource and device errors that a call's declaration lists. */
export const errorsOf = (name: string): readonly Status[] => ERRORS.get(name) ?? [];
