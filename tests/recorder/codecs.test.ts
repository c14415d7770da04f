import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Checkpoints, MAX_CHECKPOINT_BYTES } from '../../src/recorder/replay/checkpoints.ts';
import { packBytes, unpackBytes } from '../../src/recorder/trace/format/codec.ts';
import { packSparse, unpackSparse } from '../../src/recorder/trace/format/sparse.ts';
import { packWritten, wroteAny } from '../../src/recorder/trace/format/written.ts';

const groups = fc
  .tuple(
    fc.array(fc.oneof(fc.constant(0), fc.nat(255)), { minLength: 1, maxLength: 99 }),
    fc.integer({ min: 1, max: 8192 }),
  )
  .map(([pattern, count]) => Buffer.alloc(8 * count, Buffer.from(pattern)));

test('the sparse codec gives back what it was given', () => {
  const property = fc.property(groups, (bytes) => bytes.equals(unpackBytes(packBytes(bytes, 'sparse'))));
  fc.assert(property, { seed: 1, examples: [[Buffer.alloc(1 << 16, 1)], [Buffer.alloc(1 << 16)]] });
  expect([...packSparse(Uint8Array.of(0, 7, 0, 0, 0, 0, 0, 9))]).toEqual([1, 0, 0x82, 7, 9]);
});

test('a sparse payload whose masks do not match its bytes is refused', () => {
  const payloads = ['', '0100', '010082', '01008207090a', 'ffff00', `0020${'ff'.repeat(8192)}`];
  expect(payloads.map((hex) => unpackSparse(Buffer.from(hex, 'hex')))).toEqual(payloads.map(() => undefined));
});

test('scattered writes of whole words take a bit for each word', () => {
  const property = fc.property(fc.uniqueArray(fc.nat(511), { minLength: 60, maxLength: 200 }), (words) => {
    const bits = new Uint8Array(512);
    for (const word of words) bits[word] = 0xff;
    const packed = Buffer.from(packWritten(bits));
    return packed.length <= 65 && bits.every((bit, n) => wroteAny(packed, 8 * n + 3, 8 * n + 4) === bit > 0);
  });
  fc.assert(property, { seed: 1, numRuns: 30 });
});

test('checkpoints are bounded in bytes, in which a shared page counts once', () => {
  const pages = () => new Map(Array.from({ length: MAX_CHECKPOINT_BYTES / 4096 / 2 }, (_, n) => [n, {}]));
  const [checkpoints, shared] = [new Checkpoints(), pages()];
  const kept = () => [1, 2, 3, 50, 60].filter((moment) => checkpoints.latest(moment, moment));
  for (const moment of [1, 2, 3]) checkpoints.add({ moment, memory: { copies: shared } });
  checkpoints.add({ moment: 50, memory: { copies: pages() } });
  expect(kept()).toEqual([1, 2, 3, 50]);
  checkpoints.add({ moment: 60, memory: { copies: pages() } });
  expect(kept()).toEqual([50, 60]);
});
