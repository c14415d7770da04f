/** Describes the machine to an operating system. */

import { GUID } from '../../efi/abi/guids.ts';
import { blank, concat, encode, encodeAll, type Type, u64, type ValueOf } from '../../efi/abi/types.ts';
import type { Core } from '../../efi/core/core.ts';
import { MEMORY } from '../../efi/core/pages.ts';
import { alignUp } from '../../numbers.ts';
import { has } from '../../revisions.ts';
import { withChecksum } from '../checksum.ts';
import { IO_SAPIC } from '../iosapic.ts';
import { INTERRUPT_BLOCK } from '../ipi.ts';
import { lineOfSlot, PCI_SLOTS } from '../pci/bus.ts';
import { PCI_WINDOW } from '../pci/function.ts';
import { POWER } from '../power.ts';
import { UART } from '../uart.ts';
import {
  buses,
  device,
  eisaId,
  integer,
  irq,
  list,
  memoryWindow,
  name,
  ports,
  processor,
  resources,
  scope,
} from './aml.ts';
import { type ADDRESS, FACS, FADT, HEADER, MADT, PCDP, RSDP } from './layouts.ts';

const OEM = Buffer.from('RESKI ');
const ALIGNMENT = 16n;
/** The tables stay where their 32-bit pointers reach. */
const LOW = { highest: 0xffff_ffffn, internal: true } as const;
const SYSTEM_IO = 1;
const FADT_FLAGS = { wbinvd: 1, c1: 4, noPowerButton: 0x10, noSleepButton: 0x20, resetRegister: 0x400 } as const;
/** A latency this long says that there is no such power state. */
const NO_STATE = 0xfff;
const MADT_ENTRY = { ioSapic: 6, localSapic: 7 } as const;
const PCDP_FLAGS = { edge: 1, primary: 4, hasInterrupt: 0x40 } as const;
const NO_PARITY = 1;

const allOf = (flags: Record<string, number>): number => Object.values(flags).reduce((all, flag) => all | flag);
const filled = <T>(type: Type<T>, fields: Partial<T>): Uint8Array => encode(type, { ...blank(type), ...fields });

function table(signature: string, Revision: number, body: Uint8Array): Uint8Array {
  const maker = { OemId: OEM, OemTableId: Buffer.from('IA64SIM '), CreatorId: OEM, OemRevision: 1, CreatorRevision: 1 };
  const header = filled(HEADER, {
    Signature: Buffer.from(signature),
    Length: HEADER.size + body.length,
    Revision,
    ...maker,
  });
  return withChecksum(concat(header, body), HEADER.offsets.Checksum);
}

const inPorts = ({ base, size }: { readonly base: number; readonly size: number }): ValueOf<typeof ADDRESS> => ({
  Space: SYSTEM_IO,
  BitWidth: 8 * size,
  BitOffset: 0,
  AccessSize: 0,
  Address: BigInt(base),
});

/** Each slot's INTA# goes straight to an input of the I/O SAPIC. */
function pciRouting(): Uint8Array {
  const [anyFunction, intA, noLinkDevice] = [0xffff, 0, 0];
  const route = (slot: number): Uint8Array =>
    list(...[(slot << 16) | anyFunction, intA, noLinkDevice, lineOfSlot(slot)].map(integer));
  return list(...Array.from({ length: PCI_SLOTS }, (_, slot) => route(slot)));
}

const pciResources = (withDevices: boolean): Uint8Array[] =>
  withDevices
    ? [name('_CRS', resources(buses(1), memoryWindow(PCI_WINDOW))), name('_PRT', pciRouting())]
    : [name('_CRS', resources(buses(1)))];

const dsdt = (pciDevices: boolean): Uint8Array =>
  concat(
    scope(
      '\\_SB',
      processor('CPU0', 0),
      device('PCI0', name('_HID', eisaId('PNP0A03')), name('_UID', integer(0)), ...pciResources(pciDevices)),
      device(
        'COM1',
        name('_HID', eisaId('PNP0501')),
        name('_UID', integer(0)),
        name('_CRS', resources(ports(UART), irq(UART.interrupt))),
      ),
    ),
    name('\\_S5', list(integer(POWER.off), integer(POWER.off))),
  );

const fadt = (facs: bigint, XDsdt: bigint): Uint8Array =>
  filled(FADT, {
    FirmwareControl: Number(facs),
    Dsdt: Number(XDsdt),
    SciInterrupt: POWER.interrupt,
    Pm1aEvent: POWER.event.base,
    Pm1aControl: POWER.control.base,
    Pm1EventLength: POWER.event.size,
    Pm1ControlLength: POWER.control.size,
    C2Latency: NO_STATE,
    C3Latency: NO_STATE,
    Flags: allOf(FADT_FLAGS),
    ResetRegister: inPorts(POWER.reset),
    ResetValue: POWER.resetValue,
    XDsdt,
    XPm1aEvent: inPorts(POWER.event),
    XPm1aControl: inPorts(POWER.control),
  });

function madt(): Uint8Array {
  const { LocalSapic: local, IoSapic: io } = MADT.fields;
  return filled(MADT, {
    InterruptBlock: INTERRUPT_BLOCK.base,
    LocalSapic: { ...blank(local), Type: MADT_ENTRY.localSapic, Length: local.size, Flags: 1 },
    IoSapic: { ...blank(io), Type: MADT_ENTRY.ioSapic, Length: io.size, Address: BigInt(IO_SAPIC.base) },
  });
}

const pcdp = (): Uint8Array =>
  filled(PCDP, {
    Uarts: 1,
    Bits: 8,
    Parity: NO_PARITY,
    StopBits: 1,
    Baud: BigInt(UART.baud),
    Registers: inPorts({ base: UART.base, size: 1 }),
    Interrupt: UART.interrupt,
    Clock: UART.clock,
    Flags: allOf(PCDP_FLAGS),
  });

function rsdp(XsdtAddress: bigint): Uint8Array {
  const bytes = filled(RSDP, {
    Signature: Buffer.from('RSD PTR '),
    OemId: OEM,
    Revision: 2,
    Length: RSDP.size,
    XsdtAddress,
  });
  // The first checksum covers what ACPI 1.0 had.
  return withChecksum(withChecksum(bytes, RSDP.offsets.Checksum, RSDP.offsets.Length), RSDP.offsets.ExtendedChecksum);
}

export function installAcpi({ guest, launch, pages, system }: Core): void {
  const facs = pages.allocate(MEMORY.ACPIMemoryNVS, 1, LOW);
  guest.write(facs, filled(FACS, { Signature: Buffer.from('FACS'), Length: FACS.size, Version: 1 }));
  let next = pages.allocate(MEMORY.ACPIReclaimMemory, 1, LOW);
  function place(bytes: Uint8Array): bigint {
    const address = next;
    guest.write(address, bytes);
    next = alignUp(address + BigInt(bytes.length), ALIGNMENT);
    return address;
  }
  const console = place(table(has(launch, 'hcdpSignature') ? 'HCDP' : 'PCDP', 3, pcdp()));
  const definitions = place(table('DSDT', 2, dsdt(has(launch, 'pciDevices'))));
  const listed = [table('FACP', 3, fadt(facs, definitions)), table('APIC', 1, madt())].map(place);
  system.configure(GUID.Acpi20Table, place(rsdp(place(table('XSDT', 1, encodeAll(u64, listed))))));
  system.configure(GUID.HcdpTable, console);
}
