/** Files of symbols for a run that is recorded already, and which of several programs at one address is in memory. */
import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { PAGE_SIZE } from '../engine/architecture.ts';
import type { Image } from '../engine/guest.ts';
import { regionOf } from '../engine/registers.ts';
import type { MachineView } from '../engine/view.ts';
import { ReskiError } from '../errors.ts';
import { explain } from '../host/explain.ts';
import { fileNameIn, hostPath } from '../host/paths.ts';
import { type Elf, isElf, parseElf } from '../loader/elf.ts';
import { FILE_HEADER } from '../loader/elf-format.ts';
import { executableImage } from '../loader/executable-image.ts';
import { FIRST_KERNEL_REGION } from '../loader/linux-kernel.ts';
import { alignDown } from '../numbers.ts';
import type { TraceReader } from './trace/store/reader.ts';

/** The pages of this many of the innermost calls are compared, which reaches from deep in a kernel to its caller. */
const MAX_FRAMES = 128;

/** `libc.so.6.debug` and `libc.so.6` have the same stem, as do `loader.so` and `loader.efi`. */
const stemOf = (name: string): string => name.replace(/\.(debug|dbg|sym)$/i, '').replace(/\.(so|efi|elf)$/i, '');

/** An executable goes where it was linked for. Any other file goes with the image of its name, or else the program. */
export function placeSymbols(trace: TraceReader, path: string): Image {
  const [name, file] = [basename(path), explain(`cannot read ${path}`, () => readFileSync(path))];
  try {
    parseElf(file);
  } catch (error) {
    throw error instanceof ReskiError ? new ReskiError(`cannot take symbols from ${path}: ${error.message}`) : error;
  }
  const { kind, launch } = trace.info();
  const images = trace.images();
  const fixed = executableImage(name, file);
  // An EFI program is linked low, and moved when it is loaded.
  if (fixed && (kind !== 'efi' || regionOf(fixed.base) > 0)) return fixed;
  const program = launch.programType ? undefined : fileNameIn(hostPath(launch, launch.program));
  const owner =
    images.findLast((image) => stemOf(image.name) === stemOf(name)) ??
    images.find((image) => program !== undefined && basename(image.name) === program);
  if (owner) return { name: owner.name, base: owner.base, size: owner.size, bias: owner.bias, file };
  if (fixed) return fixed;
  throw new ReskiError(`cannot place the symbols of ${path}: it has no fixed addresses, and no image has its name`);
}

type Segment = Elf['segments'][number];

/** Tells by the code in memory whether a program is the one that runs now. Processes all have the same addresses. */
export class Residence {
  private readonly codeSegments = new WeakMap<Image, Segment | undefined>();

  /** False only on evidence: a page of its code, among those that the call stack is in, holds something else. */
  allows(image: Image, view: MachineView): boolean {
    const code = this.codeOf(image);
    if (!code) return true;
    const end = code.address + BigInt(code.bytes.length);
    const frames = view.callStack(MAX_FRAMES).filter((address) => regionOf(address) === regionOf(code.address));
    if (frames.some((address) => address < code.address || address >= end)) return false;
    const pages = new Set([code.address, ...frames].map((address) => alignDown(address, BigInt(PAGE_SIZE))));
    return [...pages].every((page) => {
      // Stripping a program changes its file header, which is loaded with the code.
      const from = Math.max(Number(page - code.address), FILE_HEADER.size - code.offset, 0);
      const expected = code.bytes.subarray(from, Number(page - code.address) + PAGE_SIZE);
      const actual = view.read(code.address + BigInt(from), expected.length, 'instruction');
      return !actual || Buffer.compare(actual, expected) === 0;
    });
  }

  /** Only for a process's executable, and only if the file has the code and not just its symbols. */
  private codeOf(image: Image): Segment | undefined {
    if (this.codeSegments.has(image)) return this.codeSegments.get(image);
    const region = regionOf(image.base);
    const applies = region > 0 && region < FIRST_KERNEL_REGION && image.bias === 0n && isElf(image.file);
    const segments = applies && executableImage(image.name, image.file) ? parseElf(image.file).segments : [];
    const code = segments.find(({ executable, size, bytes }) => executable && size === BigInt(bytes.length));
    this.codeSegments.set(image, code);
    return code;
  }
}
