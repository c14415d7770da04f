/** Searches memory at the cursor. */
import { PAGE_SIZE, pageAddress } from '../../engine/architecture.ts';
import type { MachineView } from '../../engine/view.ts';
import { ReskiError } from '../../errors.ts';
import { Pace, type Task } from '../../recorder/execution/task.ts';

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

export function textPatterns(text: string): Pattern[] {
  if (text === '') throw new ReskiError('give a text of one character or more');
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
  const overlap = Math.max(...patterns.map(({ bytes }) => bytes.length)) - 1;
  const pace = new Pace();
  for (const page of mappedPages(view)) {
    if (pace.due()) yield { moment: view.moment };
    if (!view.machine.memory.holdsData(page)) continue;
    const start = pageAddress(page);
    const text = Buffer.from(view.readOrZeros(start, PAGE_SIZE + overlap));
    const matches: Match[] = [];
    for (const { bytes, as } of patterns) {
      for (let at = text.indexOf(bytes); at >= 0 && at < PAGE_SIZE; at = text.indexOf(bytes, at + 1))
        matches.push({ address: start + BigInt(at), as });
    }
    if (!matches.sort((a, b) => Number(a.address - b.address)).every(visit)) return;
  }
}
