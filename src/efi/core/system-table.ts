/** The system table and the tables it points to, with their checksums. */

import { crc32 } from 'node:zlib';
import type { Guid } from '../abi/guids.ts';
import { EFI, type Status } from '../abi/status.ts';
import { encodeString } from '../abi/strings.ts';
import { decode, encodeAll, guid, pointer, Ref, struct, u32, u64, uintn, type ValueOf } from '../abi/types.ts';
import type { Core } from './core.ts';
import { MEMORY } from './pages.ts';

export const TABLE_HEADER = struct({ Signature: u64, Revision: u32, HeaderSize: u32, CRC32: u32, Reserved: u32 });

export const SYSTEM_TABLE = struct({
  Hdr: TABLE_HEADER,
  FirmwareVendor: pointer,
  FirmwareRevision: u32,
  ConsoleInHandle: pointer,
  ConIn: pointer,
  ConsoleOutHandle: pointer,
  ConOut: pointer,
  StandardErrorHandle: pointer,
  StdErr: pointer,
  RuntimeServices: pointer,
  BootServices: pointer,
  NumberOfTableEntries: uintn,
  ConfigurationTable: pointer,
});

export const CONFIGURATION_ENTRY = struct({ VendorGuid: guid, VendorTable: pointer });

const revision = (major: number, minor: number): number => (major << 16) | minor;

export const tableHeader = ({ launch }: Core, signature: string, size: number): ValueOf<typeof TABLE_HEADER> => ({
  Signature: decode(u64, Buffer.from(signature, 'latin1')),
  Revision: launch.efiRevision ?? revision(1, 10),
  HeaderSize: size,
  CRC32: 0,
  Reserved: 0,
});

type Contents = ValueOf<typeof SYSTEM_TABLE>;

export class SystemTable {
  readonly address: bigint;
  private readonly table: Ref<Contents>;
  private readonly configuration = new Map<Guid, bigint>();
  private configurationAddress = 0n;

  constructor(private readonly core: Core) {
    this.address = core.pool.store(new Uint8Array(SYSTEM_TABLE.size), MEMORY.RuntimeServicesData);
    this.table = new Ref(core.guest, SYSTEM_TABLE, this.address);
    this.update({
      Hdr: tableHeader(core, 'IBI SYST', SYSTEM_TABLE.size),
      FirmwareVendor: core.pool.store(encodeString('reski'), MEMORY.RuntimeServicesData),
      FirmwareRevision: revision(1, 0),
    });
  }

  /** As it is in memory, where programs change it too. */
  get contents(): Contents {
    return this.table.get();
  }

  update(changes: Partial<Contents>): void {
    this.table.set({ ...this.contents, ...changes });
    this.updateCrc(this.address);
  }

  /** Sets the checksum of any table. */
  updateCrc(address: bigint): void {
    const { guest } = this.core;
    const checksum = TABLE_HEADER.field(guest, address, 'CRC32');
    checksum.set(0);
    checksum.set(crc32(guest.read(address, TABLE_HEADER.field(guest, address, 'HeaderSize').get())));
  }

  /** A null table removes the entry. */
  configure(vendor: Guid, table: bigint): Status {
    const { pool, events } = this.core;
    if (table !== 0n) this.configuration.set(vendor, table);
    else if (!this.configuration.delete(vendor)) return EFI.NOT_FOUND;
    const entries = [...this.configuration].map(([VendorGuid, VendorTable]) => ({ VendorGuid, VendorTable }));
    const old = this.configurationAddress;
    this.configurationAddress = pool.store(encodeAll(CONFIGURATION_ENTRY, entries), MEMORY.RuntimeServicesData);
    pool.free(old);
    this.update({ NumberOfTableEntries: entries.length, ConfigurationTable: this.configurationAddress });
    events.signalGroup(vendor);
    return EFI.SUCCESS;
  }
}
