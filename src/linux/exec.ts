/** Loads a program and its interpreter, and sets the first registers. */
import { BUNDLE_SIZE } from '../engine/architecture.ts';
import { EXECUTE, type Image, READ, WRITE } from '../engine/guest.ts';
import { ReskiError } from '../errors.ts';
import { failed } from '../host/host.ts';
import type { Elf } from '../loader/elf.ts';
import { alignDown, alignUp, hex } from '../numbers.ts';
import { concatAll } from '../struct.ts';
import { utf8 } from './abi/layout.ts';
import { CLOCK_TICKS_PER_SECOND } from './abi/time.ts';
import { absolute, onHost } from './files/paths.ts';
import type { AddressSpace } from './memory/address-space.ts';
import { greatest, least, MAPPINGS_START, MAX_ALLOCATION_BYTES, PAGE } from './memory/areas.ts';
import type { ProgramFile } from './memory/program-cache.ts';
import type { Program } from './process.ts';
import { BACKING_STORE, growStacks, pushArguments } from './stack.ts';
import type { Thread } from './thread.ts';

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

export class MissingInterpreter extends ReskiError {}

export interface Executable extends Program {
  /** The path as it was given. */
  readonly name: string;
  readonly file: ProgramFile;
  /** A file to take the symbols from, in place of the program's own. */
  readonly symbols?: () => Uint8Array | undefined;
}

interface Entry {
  readonly ip: bigint;
  readonly stackPointer: bigint;
}

/** The image of an ELF file whose first page is at `base`. */
export function imageOf(name: string, { elf, bytes }: ProgramFile, base?: bigint): Image {
  const start = alignDown(elf.segments.map(({ address }) => address).reduce(least), PAGE);
  const end = elf.segments.map(({ address, size }) => address + size).reduce(greatest);
  return { name, base: base ?? start, size: end - start, bias: (base ?? start) - start, file: bytes };
}

function loadSegments(memory: AddressSpace, name: string, file: ProgramFile, from: bigint): Image {
  const { elf } = file;
  if (elf.type === 'relocatable') throw new ReskiError(`${name} is an object file; link it first`);
  if (elf.type === 'other' || elf.segments.length === 0) throw new ReskiError(`${name} has no segments to load`);
  const image = imageOf(name, file, elf.type === 'shared' ? alignUp(from, LIBRARY_ALIGNMENT) : undefined);
  for (const [index, { address, size, offset, bytes, readable, writable, executable }] of elf.segments.entries()) {
    if (size === 0n) continue;
    const first = address + image.bias;
    if (size > MAX_ALLOCATION_BYTES) throw new ReskiError(`${name} has a segment of ${size} bytes, which is too large`);
    if (first + size > BACKING_STORE || !memory.canHold(first, first + size)) {
      throw new ReskiError(`${name} has a segment at ${hex(first)}, outside the addresses of a Linux program`);
    }
    const permissions = (readable ? READ : 0) | (writable ? WRITE : 0) | (executable ? EXECUTE : 0);
    const area = { start: alignDown(first, PAGE), end: alignUp(first + size, PAGE), permissions, type: name };
    const lead = new Uint8Array(Number(first - area.start));
    const contents = (): Uint8Array => (lead.length ? concatAll([lead, bytes]) : bytes);
    // A page that it shares with the segment before keeps that one's bytes and permissions as well.
    const before = memory.areas.within(area.start, first).find((each) => each.permissions);
    if (before) {
      lead.set(memory.read(area.start, lead.length));
      memory.map(area, contents());
      memory.protect(area.start, area.start + PAGE, permissions | before.permissions);
    } else {
      if (offset >= lead.length) lead.set(file.bytes.subarray(offset - lead.length, offset));
      memory.mapConstant(area, file.part(`segment ${index}`, area.end - area.start, contents), contents);
    }
  }
  return image;
}

/** The program at a path on the host, from the cache if it has not changed. */
function programAt({ kernel, host }: Thread, path: string, read: () => Uint8Array): ProgramFile {
  const status = kernel.revised ? host.files.stat(path) : undefined;
  return kernel.programs.get(failed(status) ? undefined : status, read);
}

function loadInterpreter(thread: Thread, memory: AddressSpace, path: string): { base: bigint; entry: bigint } {
  const { sysroot } = thread.kernel.launch;
  const place = onHost(thread, absolute(thread.fs.directory, path));
  const file = programAt(thread, place, () => {
    const bytes = thread.host.files.readFile(place);
    if (!failed(bytes)) return bytes;
    const advice = sysroot === undefined ? 'give --sysroot' : `it is not in ${sysroot}`;
    throw new MissingInterpreter(
      `cannot read the program's interpreter ${JSON.stringify(path)} (${bytes.error}): ${advice}`,
    );
  });
  try {
    const image = loadSegments(memory, path, file, MAPPINGS_START);
    memory.addImage(image);
    return { base: image.bias, entry: file.elf.entry + image.bias };
  } catch (error) {
    throw error instanceof ReskiError ? new ReskiError(`interpreter ${JSON.stringify(path)}: ${error.message}`) : error;
  }
}

function programHeadersAddress({ segments, programHeaders: { offset } }: Elf): bigint {
  const home = segments.find((segment) => segment.offset <= offset && offset < segment.offset + segment.bytes.length);
  return home ? home.address + BigInt(offset - home.offset) : 0n;
}

/** Fills an empty address space, and changes nothing else. Throws a ReskiError for a program that cannot run. */
export function loadProgram(thread: Thread, memory: AddressSpace, executable: Executable): Entry {
  const { owner } = thread.kernel;
  const { elf } = executable.file;
  const image = loadSegments(memory, executable.name, executable.file, PIE_BASE);
  memory.addImage({ ...image, file: executable.symbols?.() ?? image.file });
  const interpreter = elf.interpreter === undefined ? undefined : loadInterpreter(thread, memory, elf.interpreter);

  // The heap starts in the last page of data, if that is what the program ends with.
  const end = image.base + image.size;
  const heap = alignUp(end, memory.areas.accessible(end - 1n, 1, WRITE) ? HEAP_ALIGNMENT : PAGE);
  memory.setHeap({ start: heap, end: heap });
  growStacks(memory, thread.limits, READ | WRITE | (elf.executableStack ? EXECUTE : 0));
  const stackPointer = pushArguments(thread, memory, executable, {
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
  return { ip: alignDown(interpreter?.entry ?? elf.entry + image.bias, BigInt(BUNDLE_SIZE)), stackPointer };
}

/** The thread's registers must all be zero. */
export function enterProgram(thread: Thread, { name, path, args, environment }: Executable, entry: Entry): void {
  const { guest } = thread;
  thread.process.program = { path, args, environment };
  thread.name = name.replace(/.*\//s, '');
  thread.announce();
  guest.setRegister('ar.bspstore', BACKING_STORE);
  guest.setRegister('ar.rsc', USER_RSC);
  guest.setRegister('ar.fpsr', DEFAULT_FPSR);
  guest.setRegister('cfm', FULL_FRAME);
  guest.setRegister('psr', USER_PSR);
  guest.setRegister('r12', entry.stackPointer);
  guest.setRegister('ip', entry.ip);
}

function readSymbols({ kernel: { launch }, host }: Thread): Uint8Array | undefined {
  if (launch.symbols === undefined) return undefined;
  const file = host.files.readFile(absolute(launch.directory, launch.symbols));
  if (failed(file)) throw new ReskiError(`cannot read ${launch.symbols} (${file.error})`);
  return file;
}

export function startFirstProgram(thread: Thread, bytes: Uint8Array): void {
  const { program, args, environment, directory } = thread.kernel.launch;
  const path = absolute(directory, program);
  const executable = {
    name: program,
    path,
    file: programAt(thread, path, () => bytes),
    args: [program, ...args].map(utf8),
    environment: environment.map(utf8),
    symbols: () => readSymbols(thread),
  };
  enterProgram(thread, executable, loadProgram(thread, thread.memory, executable));
}
