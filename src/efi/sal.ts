/** The SAL system table, which every Itanium has, and the few SAL and PAL procedures that an EFI program needs. */
import { TICKS_PER_SECOND } from '../engine/guest.ts';
import type { Core } from './core.ts';
import { method, Signature } from './declare.ts';
import { GUID } from './guids.ts';
import { MEMORY } from './pages.ts';
import type { Parameter } from './parameters.ts';
import { DESCRIPTOR } from './stubs.ts';
import { blank, byteArray, encode, intn, named, Ref, struct, u8, u16, u32, u64 } from './types.ts';

const SYSTEM_TABLE = struct({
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
  /** The one entry, of type 0. */
  EntryPoints: struct({ Type: u64, PalProc: u64, SalProc: u64, SalGp: u64, Reserved: byteArray(16) }),
});

const SAL = { SAL_CACHE_FLUSH: 0x0100_0008, SAL_CACHE_INIT: 0x0100_0009, SAL_FREQ_BASE: 0x0100_0012 } as const;
const PAL = { PAL_CACHE_FLUSH: 1, PAL_CACHE_INIT: 3, PAL_FREQ_BASE: 13, PAL_FREQ_RATIOS: 14 } as const;
const NOT_IMPLEMENTED = -1n;
const ONE_TO_ONE = (1n << 32n) | 1n;
/** A PAL procedure whose index has this bit is called with `br.call`. */
const STACKED = 0x100;

/** What each procedure gives in r9 to r11. There are no caches, and every clock runs at the same rate. */
const ANSWERS: Record<number, readonly bigint[]> = {
  [SAL.SAL_CACHE_FLUSH]: [],
  [SAL.SAL_CACHE_INIT]: [],
  [SAL.SAL_FREQ_BASE]: [TICKS_PER_SECOND, 0n],
  [PAL.PAL_CACHE_FLUSH]: [],
  [PAL.PAL_CACHE_INIT]: [],
  [PAL.PAL_FREQ_BASE]: [TICKS_PER_SECOND],
  [PAL.PAL_FREQ_RATIOS]: [ONE_TO_ONE, ONE_TO_ONE, ONE_TO_ONE],
};

const palIndex = named(u32, PAL);
const inR28: Parameter<number> = {
  take: ({ guest }) => palIndex.from(guest.register('r28')),
  before: (argument) => palIndex.show(inR28.take(argument), argument.guest),
};

export function installSal({ guest, calls, pool, system }: Core): void {
  function answer(procedures: Record<string, number>, index: unknown): bigint {
    const values = Object.values(procedures).includes(Number(index)) ? ANSWERS[Number(index)] : undefined;
    for (const [at, name] of ['r9', 'r10', 'r11'].entries()) guest.setRegister(name, values?.[at] ?? 0n);
    return values ? 0n : NOT_IMPLEMENTED;
  }
  function callPal(index: unknown): bigint {
    // Passes over the stub's plain branch, to its `br.ret`.
    if (Number(index) & STACKED) guest.skip();
    return answer(PAL, index);
  }
  const [sal, pal] = [
    calls.expose(new Signature('SAL', method({ Index: named(u32, SAL) }, intn)), ({ Index }) => answer(SAL, Index)),
    calls.expose(new Signature('PAL', method({ Index: inR28 }, intn)), ({ Index }) => callPal(Index), true),
  ].map((descriptor) => new Ref(guest, DESCRIPTOR, descriptor).get());

  const table = encode(SYSTEM_TABLE, {
    ...blank(SYSTEM_TABLE),
    Signature: Buffer.from('SST_'),
    Length: SYSTEM_TABLE.size,
    SalRevision: 0x0300,
    EntryCount: 1,
    SalAVersion: 0x0100,
    SalBVersion: 0x0100,
    OemId: Buffer.from('reski'),
    ProductId: Buffer.from('IA-64 simulator'),
    EntryPoints: { Type: 0n, PalProc: pal.code, SalProc: sal.code, SalGp: sal.gp, Reserved: new Uint8Array() },
  });
  table[SYSTEM_TABLE.offsets.Checksum] = -table.reduce((sum, byte) => sum + byte);
  system.configure(GUID.SalSystemTable, pool.store(table, MEMORY.RuntimeServicesData));
}
