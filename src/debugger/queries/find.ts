/** Searches memory at the cursor. */
import { linearAddress, PAGE_SIZE, pageAddress, pageNumber } from '../../engine/architecture.ts';
import type { MachineView } from '../../engine/view.ts';
import { ReskiError } from '../../errors.ts';
import { Pace, type Task } from '../../recorder/execution/task.ts';
import { readPadded } from '../expressions/memory.ts';

export interface Pattern {
  readonly bytes: Uint8Array;
  /** What to call a match: `ASCII`, `UTF-16`, `8 bytes`. */
  readonly as: string;
}

export interface Match {
  /** Physical, in system mode. */
  readonly address: bigint;
  readonly as: string;
}

export const bytePattern = (bytes: Uint8Array): Pattern => ({ bytes, as: 'bytes' });

export function textPatterns(text: string): Pattern[] {
  return [
    { bytes: Buffer.from(text), as: /^[\0-\x7f]*$/.test(text) ? 'ASCII' : 'UTF-8' },
    { bytes: Buffer.from(text, 'utf16le'), as: 'UTF-16' },
  ];
}

/** The values one after another, each in the least of 1, 2, 4 and 8 bytes that holds them all. */
export function valuePattern(view: MachineView, values: readonly bigint[]): Pattern {
  const size = [1, 2, 4].find((each) => values.every((value) => value >> BigInt(8 * each) === 0n)) ?? 8;
  const units = values.map((value) => {
    const bytes = Buffer.from(BigUint64Array.of(value).buffer, 0, size);
    return view.machine.cpu.bigEndian ? bytes.reverse() : bytes;
  });
  return { bytes: Buffer.concat(units), as: `${size}-byte value${values.length > 1 ? 's' : ''}` };
}

/** Whether anything was ever written to the page at a program's address, or at a system's physical one. */
export function holdsData({ machine, space }: MachineView, address: bigint): boolean {
  const linear = machine.system ? address : linearAddress(space, address);
  return linear !== undefined && machine.memory.holdsData(pageNumber(linear));
}

function* mappedPages({ mappings }: MachineView): Generator<number> {
  for (const { first, end, permissions } of mappings)
    for (let page = first; permissions !== 0 && page < end; page++) yield page;
}

/** Gives the matches in order of address, for as long as `visit` gives true. Pages never written are passed over. */
export function* findInMemory(
  view: MachineView,
  patterns: readonly Pattern[],
  visit: (match: Match) => boolean,
): Task<void> {
  if (patterns.some(({ bytes }) => bytes.length === 0)) throw new ReskiError('give a byte or more to search for');
  const overlap = Math.max(...patterns.map(({ bytes }) => bytes.length)) - 1;
  const pace = new Pace();
  for (const page of mappedPages(view)) {
    if (pace.due()) yield { moment: view.moment };
    const start = pageAddress(page);
    if (!holdsData(view, start)) continue;
    const text = Buffer.from(
      readPadded(view, { address: start, physical: !!view.machine.system }, PAGE_SIZE + overlap),
    );
    const matches: Match[] = [];
    for (const { bytes, as } of patterns) {
      for (let at = text.indexOf(bytes); at >= 0 && at < PAGE_SIZE; at = text.indexOf(bytes, at + 1))
        matches.push({ address: start + BigInt(at), as });
    }
    if (!matches.sort((a, b) => Number(a.address - b.address)).every(visit)) return;
  }
}
