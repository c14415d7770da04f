/** Loads a program and its interpreter, and sets the first registers. */

import { BUNDLE_SIZE } from '../engine/architecture.ts';
import { EXECUTE, type Image, READ, WRITE } from '../engine/guest.ts';
import { ReskiError } from '../errors.ts';
import { failed } from '../host/host.ts';
import { type Elf, parseElf } from '../loader/elf.ts';
import { alignDown, alignUp, hex } from '../numbers.ts';
import { concatAll } from '../struct.ts';
import { CLOCK_TICKS_PER_SECOND } from './abi/time.ts';
import { greatest, least, MAPPINGS_START, MAX_ALLOCATION_BYTES, PAGE } from './address-space.ts';
import { absolute, onHost } from './files/paths.ts';
import type { Process } from './process.ts';
import { BACKING_STORE, growStacks, pushArguments } from './stack.ts';

/** Where Linux puts a position-independent program. */
const PIE_BASE = MAPPINGS_START + 0x8_0000_0000n;
const LIBRARY_ALIGNMENT = 0x10000n;
const HEAP_ALIGNMENT = 16n;

/** All traps disabled, and the status fields as the software conventions have them. */
export const DEFAULT_FPSR = 0x0009_804c_0270_033fn;
/** A frame of 96 outputs. */
export const FULL_FRAME = 96n;
const USER_PSR = 3n << 32n;
const USER_RSC = 3n << 2n;

/** The image of an ELF file whose first page is at `base`. */
export function imageOf(name: string, elf: Elf, file: Uint8Array, base?: bigint): Image {
  const start = alignDown(elf.segments.map(({ address }) => address).reduce(least), PAGE);
  const end = elf.segments.map(({ address, size }) => address + size).reduce(greatest);
  return { name, base: base ?? start, size: end - start, bias: (base ?? start) - start, file };
}

function load({ memory, guest }: Process, name: string, elf: Elf, file: Uint8Array, from: bigint): Image {
  if (elf.type === 'relocatable') throw new ReskiError(`${name} is an object file; link it first`);
  if (elf.type === 'other' || elf.segments.length === 0) throw new ReskiError(`${name} has no segments to load`);
  const image = imageOf(name, elf, file, elf.type === 'shared' ? alignUp(from, LIBRARY_ALIGNMENT) : undefined);
  for (const { address, size, offset, bytes, readable, writable, executable } of elf.segments) {
    if (size === 0n) continue;
    const first = address + image.bias;
    if (size > MAX_ALLOCATION_BYTES) throw new ReskiError(`${name} has a segment of ${size} bytes, which is too large`);
    if (first + size > BACKING_STORE) {
      throw new ReskiError(`${name} has a segment at ${hex(first)}, outside the addresses of a Linux program`);
    }
    const [start, end] = [alignDown(first, PAGE), alignUp(first + size, PAGE)];
    const permissions = (readable ? READ : 0) | (writable ? WRITE : 0) | (executable ? EXECUTE : 0);
    // A page that it shares with the segment before keeps that one's bytes and permissions as well.
    const shared = memory.within(start, first).find((area) => area.permissions);
    const lead = new Uint8Array(Number(first - start));
    if (shared) lead.set(guest.read(start, lead.length));
    else if (offset >= lead.length) lead.set(file.subarray(offset - lead.length, offset));
    memory.map({ start, end, permissions, type: name }, lead.length ? concatAll([lead, bytes]) : bytes);
    if (shared) memory.protect(start, start + PAGE, permissions | shared.permissions);
  }
  return image;
}

function loadInterpreter(process: Process, path: string): { base: bigint; entry: bigint } {
  const { launch, host, guest } = process;
  const file = host.files.readFile(onHost(process, absolute(launch.directory, path)));
  if (failed(file)) {
    const advice = launch.sysroot === undefined ? 'give --sysroot' : `it is not in ${launch.sysroot}`;
    throw new ReskiError(`cannot read the program's interpreter ${JSON.stringify(path)} (${file.error}): ${advice}`);
  }
  try {
    const elf = parseElf(file);
    const image = load(process, path, elf, file, MAPPINGS_START);
    guest.addImage(image);
    return { base: image.bias, entry: elf.entry + image.bias };
  } catch (error) {
    throw error instanceof ReskiError ? new ReskiError(`interpreter ${JSON.stringify(path)}: ${error.message}`) : error;
  }
}

function readSymbols({ launch, host }: Process): Uint8Array | undefined {
  if (launch.symbols === undefined) return undefined;
  const file = host.files.readFile(absolute(launch.directory, launch.symbols));
  if (failed(file)) throw new ReskiError(`cannot read ${launch.symbols} (${file.error})`);
  return file;
}

function programHeadersAddress({ segments, programHeaders: { offset } }: Elf): bigint {
  const home = segments.find((segment) => segment.offset <= offset && offset < segment.offset + segment.bytes.length);
  return home ? home.address + BigInt(offset - home.offset) : 0n;
}

export function execute(process: Process, program: Uint8Array): void {
  const { guest, owner } = process;
  const elf = parseElf(program);
  const image = load(process, process.launch.program, elf, program, PIE_BASE);
  guest.addImage({ ...image, file: readSymbols(process) ?? program });
  const interpreter = elf.interpreter === undefined ? undefined : loadInterpreter(process, elf.interpreter);

  // The heap starts in the last page of data, if that is what the program ends with.
  const end = image.base + image.size;
  const heap = alignUp(end, process.memory.accessible(end - 1n, 1, WRITE) ? HEAP_ALIGNMENT : PAGE);
  process.heap = { start: heap, end: heap };
  guest.note('process', 'heap', heap);
  growStacks(process, READ | WRITE | (elf.executableStack ? EXECUTE : 0));
  const stackPointer = pushArguments(process, {
    AT_PHDR: programHeadersAddress(elf) + image.bias,
    AT_PHENT: elf.programHeaders.entrySize,
    AT_PHNUM: elf.programHeaders.count,
    AT_PAGESZ: PAGE,
    AT_BASE: interpreter?.base,
    AT_ENTRY: elf.entry + image.bias,
    AT_UID: owner.uid,
    AT_EUID: owner.uid,
    AT_GID: owner.gid,
    AT_EGID: owner.gid,
    AT_CLKTCK: CLOCK_TICKS_PER_SECOND,
  });

  guest.setRegister('ar.bspstore', BACKING_STORE);
  guest.setRegister('ar.rsc', USER_RSC);
  guest.setRegister('ar.fpsr', DEFAULT_FPSR);
  guest.setRegister('cfm', FULL_FRAME);
  guest.setRegister('psr', USER_PSR);
  guest.setRegister('r12', stackPointer);
  guest.setRegister('ip', alignDown(interpreter?.entry ?? elf.entry + image.bias, BigInt(BUNDLE_SIZE)));
}
