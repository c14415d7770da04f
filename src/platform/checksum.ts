/** Sets the byte at `offset`, which is still 0, so that the first `length` bytes add up to 0. */
export function withChecksum(table: Uint8Array, offset: number, length = table.length): Uint8Array {
  table[offset] = -table.subarray(0, length).reduce((sum, byte) => sum + byte);
  return table;
}
