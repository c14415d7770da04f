/** The SAL system table, through which a program finds SAL and PAL. */

import { GUID } from '../efi/abi/guids.ts';
import { blank, byteArray, concat, encode, struct, u8, u16, u32, u64 } from '../efi/abi/types.ts';
import type { Core } from '../efi/core/core.ts';
import { MEMORY } from '../efi/core/pages.ts';
import { has } from '../revisions.ts';
import { withChecksum } from './checksum.ts';
import { PAL, type PalProcedures } from './pal.ts';
import { expose } from './procedures.ts';
import { SAL, type SalProcedures } from './sal.ts';

const HEADER = struct({
  Signature: byteArray(4),
  Length: u32,
  SalRevision: u16,
  EntryCount: u16,
  Checksum: u8,
  Reserved: byteArray(7),
  SalAVersion: u16,
  SalBVersion: u16,
  OemId: byteArray(32),
  ProductId: byteArray(32),
  Reserved2: u64,
});
const ENTRY = { entryPoints: 0, features: 2, wakeUp: 5 } as const;
const ENTRY_POINTS = struct({ Type: u8, PalProc: u64, SalProc: u64, SalGp: u64, Reserved: byteArray(16) });
/** The platform's features, of which it has none, and the vector that wakes other processors. */
const SHORT_ENTRY = struct({ Type: u8, Value: u64 });
const WAKE_UP_VECTOR = 0xffn;

/** An operating system looks in the memory map for PAL's code, to give it a translation register. */
function movePal({ pages, calls }: Core, code: bigint): bigint {
  const address = pages.allocate(MEMORY.PalCode, 1);
  calls.stubs.copy(code, address);
  return address;
}

export function installSal(core: Core, salProcedures: SalProcedures, palProcedures: PalProcedures): void {
  const full = has(core.launch, 'privilegedArchitecture');
  const [sal, pal] = [expose(core, SAL, salProcedures), expose(core, PAL, palProcedures)];
  const PalProc = full ? movePal(core, pal.code) : pal.code;
  const entries = [
    encode(ENTRY_POINTS, {
      ...blank(ENTRY_POINTS),
      Type: ENTRY.entryPoints,
      PalProc,
      SalProc: sal.code,
      SalGp: sal.gp,
    }),
  ];
  if (full) {
    entries.push(encode(SHORT_ENTRY, { Type: ENTRY.features, Value: 0n }));
    entries.push(encode(SHORT_ENTRY, { Type: ENTRY.wakeUp, Value: WAKE_UP_VECTOR }));
  }
  const body = concat(...entries);
  const header = encode(HEADER, {
    ...blank(HEADER),
    Signature: Buffer.from('SST_'),
    Length: HEADER.size + body.length,
    SalRevision: full ? 0x0302 : 0x0300,
    EntryCount: entries.length,
    SalAVersion: 0x0100,
    SalBVersion: 0x0100,
    OemId: Buffer.from('reski'),
    ProductId: Buffer.from('IA-64 simulator'),
  });
  const table = withChecksum(concat(header, body), HEADER.offsets.Checksum);
  core.system.configure(GUID.SalSystemTable, core.pool.store(table, MEMORY.RuntimeServicesData));
}
