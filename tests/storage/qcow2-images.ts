/** qcow2 files made in memory, so that the tests need no tools. */
import { deflateRawSync } from 'node:zlib';

/** A Zstandard frame of one block, which is a run if it can be and otherwise stored. */
function zstdFrame(bytes) {
  const isRun = bytes.every((byte) => byte === bytes[0]);
  const header = Buffer.from([0x28, 0xb5, 0x2f, 0xfd, 0x60, 0, 0, 0, 0, 0]);
  header.writeUInt16LE(bytes.length - 256, 5);
  header.writeUIntLE((bytes.length << 3) | (isRun ? 3 : 1), 7, 3);
  return Buffer.concat([header, isRun ? bytes.subarray(0, 1) : bytes]);
}

/**
 * `how(n)` says how cluster n of `raw` is kept: `stored`, `compressed`, `zero` or `absent`. With `subclusters`, it may
 * also give a list of 32 such words. Clusters are written last first, so that none is where the raw image has it.
 */
export function qcow2(raw, options = {}) {
  const {
    bits = 12,
    version = 3,
    how = () => 'stored',
    backing,
    format,
    zstd,
    subclusters,
    size = raw.length,
  } = options;
  const [cluster, width] = [2 ** bits, subclusters ? 16 : 8];
  const [count, perTable] = [Math.ceil(raw.length / cluster), cluster / width];
  const l1Entries = Math.ceil(size / cluster / perTable);
  const [l1Clusters, tables] = [Math.ceil((l1Entries * 8) / cluster), Math.ceil(count / perTable)];
  const head = Buffer.alloc((1 + l1Clusters + tables) * cluster);
  const l2 = (1 + l1Clusters) * cluster;
  head.write('QFI\xfb', 'latin1');
  for (const [at, value] of Object.entries({ 4: version, 20: bits, 36: l1Entries, 44: cluster }))
    head.writeUInt32BE(value, Number(at));
  head.writeBigUInt64BE(BigInt(size), 24);
  if (version === 3) {
    head[79] = (zstd ? 8 : 0) | (subclusters ? 16 : 0);
    head.set([0, 0, 0, 4, 0, 0, 0, 112, zstd ? 1 : 0], 96);
  }
  if (format)
    head.write(
      `\xe2\x79\x2a\xca\0\0\0${String.fromCharCode(format.length)}${format}`,
      version === 3 ? 112 : 72,
      'latin1',
    );
  if (backing) {
    head.writeUInt32BE(200, 12);
    head.writeUInt32BE(head.write(backing, 200), 16);
  }
  for (let n = 0; n < tables; n++) head.writeBigUInt64BE((1n << 63n) | BigInt(l2 + n * cluster), cluster + 8 * n);

  const parts = [head];
  let end = head.length;
  function append(bytes, alignment) {
    parts.push(Buffer.alloc(-end & (alignment - 1), 0xee), bytes);
    end += parts.at(-2).length + bytes.length;
    return end - bytes.length;
  }
  for (let n = count - 1; n >= 0; n--) {
    const [kept, at] = [how(n), l2 + n * width];
    const bytes = Buffer.concat([raw.subarray(n * cluster, (n + 1) * cluster)], cluster);
    if (kept === 'compressed') {
      const start = append(zstd ? zstdFrame(bytes) : deflateRawSync(bytes), 1);
      const more = BigInt(((end - 1) >> 9) - (start >> 9));
      head.writeBigUInt64BE((1n << 62n) | (more << BigInt(70 - bits)) | BigInt(start), at);
    } else if (subclusters) {
      const words = Array.isArray(kept) ? kept : Array(32).fill(kept);
      const mask = (word) => words.reduce((all, each, i) => (each === word ? all | (1n << BigInt(i)) : all), 0n);
      head.writeBigUInt64BE(BigInt(append(bytes, cluster)), at);
      head.writeBigUInt64BE((mask('zero') << 32n) | mask('stored'), at + 8);
    } else if (kept !== 'absent') head.writeBigUInt64BE(BigInt(append(bytes, cluster)) | BigInt(kept === 'zero'), at);
  }
  return Buffer.concat(parts);
}
