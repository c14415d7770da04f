/** Boots a Linux kernel that is the program, doing for it what ELILO or GRUB would. */
import { PAGE_SIZE } from '../../engine/architecture.ts';
import { ReskiError } from '../../errors.ts';
import { reasonFor } from '../../host/explain.ts';
import { failed } from '../../host/host.ts';
import { fileNameIn, hostPath } from '../../host/paths.ts';
import { type Elf, parseElf } from '../../loader/elf.ts';
import { executableImage } from '../../loader/executable-image.ts';
import { gunzipped } from '../../loader/linux-kernel.ts';
import { alignDown, hex } from '../../numbers.ts';
import { Refusal } from '../abi/status.ts';
import type { Task } from '../abi/task.ts';
import { encode, pointer, struct, u16, u32, uintn } from '../abi/types.ts';
import type { Core } from '../core/core.ts';
import type { Ending } from '../core/images.ts';
import { MEMORY, pagesFor } from '../core/pages.ts';
import { DESCRIPTOR } from '../core/stubs.ts';
import { exitBootServices } from '../services/images.ts';
import { DESCRIPTOR_VERSION, encodeMemoryMap, MAP_ENTRY } from '../services/memory.ts';

/** Linux's `struct ia64_boot_param`. The kernel gets its address in r28. */
const BOOT_PARAMETERS = struct({
  command_line: pointer,
  efi_systab: pointer,
  efi_memmap: pointer,
  efi_memmap_size: uintn,
  efi_memdesc_size: uintn,
  efi_memdesc_version: u32,
  console_info: struct({ num_cols: u16, num_rows: u16, orig_x: u16, orig_y: u16 }),
  fpswa: pointer,
  initrd_start: pointer,
  initrd_size: uintn,
});

/** The kernel's COMMAND_LINE_SIZE, which counts the final zero. */
const MAX_COMMAND_LINE_BYTES = 2048;
/** The kernel frees whole pages of its own size, which is at most 64 KiB. Nothing else may share one with the initrd. */
const KERNEL_PAGE = { bytes: 1 << 16, pages: (1 << 16) / PAGE_SIZE } as const;
/** Allocating the memory map's own room adds at most this many entries to it. */
const SPARE_MAP_ENTRIES = 4;

function allocate({ pages }: Core, what: string, bytes: number, at?: bigint): bigint {
  try {
    const count = Math.ceil(bytes / KERNEL_PAGE.bytes) * KERNEL_PAGE.pages;
    return pages.allocate(MEMORY.LoaderData, count, { at, alignment: KERNEL_PAGE.pages });
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    const where = at === undefined ? '' : ` at ${hex(at)}`;
    throw new ReskiError(`there is no room for the ${bytes} bytes of ${what}${where}; --memory gives the machine more`);
  }
}

function loadSegments(core: Core, { segments }: Elf): void {
  const bounds = segments.flatMap(({ physical, size }) => [physical, physical + size]).sort((a, b) => Number(a - b));
  const start = alignDown(bounds[0], BigInt(KERNEL_PAGE.bytes));
  allocate(core, core.launch.program, Number(bounds[bounds.length - 1] - start), start);
  for (const { physical, bytes } of segments) core.guest.write(physical, bytes);
}

function loadInitrd(core: Core): { initrd_start: bigint; initrd_size: number } | undefined {
  const { guest, host, launch } = core;
  if (launch.initrd === undefined) return undefined;
  const bytes = host.files.readFile(hostPath(launch, launch.initrd));
  if (failed(bytes)) throw new ReskiError(`cannot read ${launch.initrd}: ${reasonFor(bytes.error)}`);
  if (bytes.length === 0) throw new ReskiError(`${launch.initrd} is empty`);
  const address = allocate(core, launch.initrd, bytes.length);
  guest.write(address, bytes);
  return { initrd_start: address, initrd_size: bytes.length };
}

/** Puts the kernel and its initrd in memory. The task that it returns leaves the boot services and enters the kernel. */
export function loadKernel(core: Core, program: Uint8Array): () => Task<Ending> {
  const { guest, launch, pool, pages, system } = core;
  const commandLine = Buffer.from(`${launch.args.join(' ')}\0`);
  if (commandLine.length > MAX_COMMAND_LINE_BYTES)
    throw new ReskiError(`a kernel's command line has at most ${MAX_COMMAND_LINE_BYTES - 1} bytes`);
  const file = gunzipped(program, launch.program);
  const elf = parseElf(file);
  const image = executableImage(fileNameIn(hostPath(launch, launch.program)), file);
  if (!image) throw new ReskiError(`${launch.program} has no code to load`);
  loadSegments(core, elf);
  const initrd = loadInitrd(core);
  guest.addImage(image);

  return function* start() {
    const command_line = pool.store(commandLine, MEMORY.LoaderData);
    const descriptor = pool.store(encode(DESCRIPTOR, { code: elf.entry }), MEMORY.LoaderData);
    const parameters = pool.allocate(BOOT_PARAMETERS.size, MEMORY.LoaderData);
    const mapPages = pagesFor((pages.map.length + SPARE_MAP_ENTRIES) * MAP_ENTRY.size);
    const efi_memmap = pages.allocate(MEMORY.LoaderData, mapPages);
    const map = encodeMemoryMap(core);
    guest.write(efi_memmap, map);
    guest.write(
      parameters,
      encode(BOOT_PARAMETERS, {
        command_line,
        efi_systab: system.address,
        efi_memmap,
        efi_memmap_size: map.length,
        efi_memdesc_size: MAP_ENTRY.size,
        efi_memdesc_version: DESCRIPTOR_VERSION,
        ...initrd,
      }),
    );
    yield* exitBootServices(core);
    guest.setRegister('psr.i', 0n);
    guest.setRegister('r28', parameters);
    return { status: yield { kind: 'call', descriptor, args: [] }, exitData: undefined };
  };
}
