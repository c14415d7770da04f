/** A bare machine's memory, and the program in it. */

import { BUNDLE_SIZE, PAGE_SIZE, UNCACHEABLE } from '../../engine/architecture.ts';
import { EXECUTE, type Guest, type Image, READ, WRITE } from '../../engine/guest.ts';
import { ReskiError } from '../../errors.ts';
import { reasonFor } from '../../host/explain.ts';
import { type Files, failed } from '../../host/host.ts';
import type { Launch } from '../../host/launch.ts';
import { fileNameIn, hostPath } from '../../host/paths.ts';
import { type Elf, extentOfElf, parseElf } from '../../loader/elf.ts';
import { alignDown, alignUp, hex } from '../../numbers.ts';
import { INTERRUPT_BLOCK } from '../ipi.ts';

/** As in Ski. A page takes room only once it is used. */
const MEMORY_END = 1n << 44n;
const ANYTHING = READ | WRITE | EXECUTE;
const PAGE = BigInt(PAGE_SIZE);
const BLOCK = { start: BigInt(INTERRUPT_BLOCK.base), end: BigInt(INTERRUPT_BLOCK.base + INTERRUPT_BLOCK.size) };

export function mapMemory(guest: Guest): void {
  guest.map(0n, BLOCK.start, ANYTHING);
  guest.map(BLOCK.end, MEMORY_END - BLOCK.end, ANYTHING);
}

export const imageOf = (path: string, elf: Elf, file: Uint8Array): Image => ({
  name: fileNameIn(path),
  ...extentOfElf(elf),
  bias: 0n,
  file,
});

/** Like Ski, loads a segment at its virtual address; but at its physical one, if only that lies in memory. */
const loadAddress = ({ address, physical }: Elf['segments'][number]): bigint =>
  (address >= MEMORY_END && physical < MEMORY_END ? physical : address) & ~UNCACHEABLE;

export function loadProgram(guest: Guest, files: Files, launch: Launch, program: Uint8Array): void {
  const elf = parseElf(program);
  const segments = elf.segments.filter(({ size }) => size > 0n);
  if (segments.length === 0) throw new ReskiError(`${launch.program} has nothing to load: link it first`);
  for (const segment of segments) {
    const [start, end] = [alignDown(loadAddress(segment), PAGE), alignUp(loadAddress(segment) + segment.size, PAGE)];
    if (end > UNCACHEABLE || (start < BLOCK.end && end > BLOCK.start))
      throw new ReskiError(`the segment at ${hex(segment.address)} does not fit in physical memory`);
    if (end > MEMORY_END) guest.map(start, end - start, ANYTHING);
  }
  for (const segment of segments) guest.write(loadAddress(segment), segment.bytes);

  const symbols = launch.symbols === undefined ? program : files.readFile(hostPath(launch, launch.symbols));
  if (failed(symbols)) throw new ReskiError(`cannot read ${launch.symbols}: ${reasonFor(symbols.error)}`);
  guest.addImage(imageOf(hostPath(launch, launch.program), elf, symbols));
  const home = segments.find(({ address, size }) => address <= elf.entry && elf.entry < address + size);
  const moved = home && loadAddress(home) !== (home.address & ~UNCACHEABLE) ? loadAddress(home) - home.address : 0n;
  guest.setRegister('ip', alignDown(elf.entry + moved, BigInt(BUNDLE_SIZE)));
}
