// RESKI_FUZZ=100 tries a hundred times as many inputs, and RESKI_FUZZ_SEED=N starts from the Nth.
import { createContext, runInContext } from 'node:vm';
import { expect, test } from 'vitest';
import { Refusal } from '../../src/efi/abi/status.ts';
import { ReskiError } from '../../src/errors.ts';
import { withoutFiles } from '../../src/recorder/recording/journal.ts';

export const SCALE = Number(process.env.RESKI_FUZZ ?? 1);
export const FIRST_SEED = Number(process.env.RESKI_FUZZ_SEED ?? 0);
/** These catch a hang and a runaway allocation; they say nothing of speed. */
const MAX_MILLISECONDS = 30_000;
const MAX_KILOBYTES = 1.5e6;
const EDGES = [0n, 1n, 2n, 0x7fn, 0x80n, 0xffn, 0x1000n, 0x7fffn, 0xffffn, 1n << 24n];
EDGES.push(...[31n, 32n, 53n, 63n, 64n].flatMap((bits) => [(1n << bits) - 1n, (1n << bits) - 16n, 1n << (bits - 1n)]));

export class Random {
  private state: number;

  constructor(seed) {
    this.state = Math.imul(seed + 1, 0x9e3779b1);
  }

  below(limit) {
    this.state = (this.state + 0x9e3779b9) | 0;
    let mixed = Math.imul(this.state ^ (this.state >>> 16), 0x85ebca6b);
    mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
    return ((mixed ^ (mixed >>> 16)) >>> 0) % limit;
  }

  pick(items) {
    return items[this.below(items.length)];
  }

  /** A value at which arithmetic tends to go wrong. */
  edge() {
    return this.pick(EDGES);
  }

  /** A copy with a few faults, most of them in the `[start, length]` ranges where the structure is. */
  mutate(original, ranges = []) {
    let bytes = Buffer.from(original);
    for (let left = 1 + this.below(4); left > 0; left--) {
      const [start, length] = this.pick([...ranges, ...ranges, [0, original.length]]);
      const [at, kind, width] = [start + this.below(length), this.below(16), this.pick([1, 2, 4, 8])];
      if (kind === 0) bytes = bytes.subarray(0, at);
      else if (kind < 7) bytes[at] ^= 1 << this.below(8);
      else
        for (let n = 0, edge = this.edge(); n < width; n++)
          bytes[(at & -width) + n] = Number((edge >> BigInt(8 * n)) & 255n);
    }
    return bytes;
  }
}

/** Whether it went through. The only way to fail is with a message for the user or a status for the guest. */
export function accepted(operation) {
  try {
    operation();
    return true;
  } catch (error) {
    if (error instanceof ReskiError || error instanceof Refusal) return false;
    throw error;
  }
}

/** Runs a task as far as a user who does not wait for ever would. */
export function briefly(task, slices = 30) {
  for (let left = slices; left > 0; left--) if (task.next().done) return;
  task.return();
}

/** A host with no files but this program, so that what a wild guest asks for cannot happen. */
export function hostWithOnly(program, host) {
  const { files, terminal } = withoutFiles(host);
  const readFile = (path) => (path.endsWith('program') ? program : { error: 'ENOENT' });
  return { terminal, files: new Proxy(files, { get: (_, key) => (key === 'readFile' ? readFile : files[key]) }) };
}

/** `prepare` gives a function that tries one input and says whether it was accepted. Some must be, and some not. */
export function fuzz(name, inputs, prepare) {
  test(name, { timeout: 0 }, async () => {
    const attempt = await prepare();
    const context = createContext({ attempt: (seed) => attempt(new Random(seed)) });
    const tally = { accepted: 0, refused: 0 };
    const crashes = new Map();
    for (let seed = FIRST_SEED; seed < FIRST_SEED + inputs * SCALE; seed++) {
      try {
        tally[runInContext(`attempt(${seed})`, context, { timeout: MAX_MILLISECONDS }) ? 'accepted' : 'refused']++;
        expect(process.resourceUsage().maxRSS).toBeLessThan(MAX_KILOBYTES);
      } catch (cause) {
        const place =
          cause.stack
            ?.split('\n')
            .find((line) => line.includes('/src/'))
            ?.trim() ?? 'in the test';
        if (!crashes.has(place)) crashes.set(place, `RESKI_FUZZ_SEED=${seed}: ${cause.message ?? cause.kind} ${place}`);
      }
    }
    if (SCALE > 1) console.log(name, tally, [...crashes.values()]);
    expect([...crashes.values()]).toEqual([]);
    expect(Math.min(tally.accepted, tally.refused)).toBeGreaterThan(0);
  });
}
