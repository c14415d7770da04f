/** Seeded operands that crowd the edges: ties, cancellation, the ends of each range, and every odd encoding. */

export function generator(seed) {
  let state = seed;
  const random = () => {
    state = (state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(state ^ (state >>> 15), state | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  };
  const below = (limit) => Math.floor(random() * limit);
  const pick = (...options) => options[below(options.length)];
  const either = (...makers) => pick(...makers)();
  const word = () => (BigInt(below(2 ** 32)) << 32n) | BigInt(below(2 ** 32));
  const near = (centre, reach) => centre - reach + below(2 * reach + 1);
  const bit = () => 1n << BigInt(below(64));
  const TOP = 1n << 63n;

  function significand() {
    const bits = either(
      word,
      word,
      () => 0n,
      bit,
      () => bit() | bit(),
      () => -bit(),
      () => -bit() ^ bit(),
    );
    const spare = BigInt(pick(0, 0, 10, 11, 11, 39, 40, below(64)));
    return ((BigInt.asUintN(64, bits) | TOP) >> spare) << spare;
  }

  const signed = (exponent, bits) => (BigInt((below(2) << 17) | (exponent & 0x1ffff)) << 64n) | bits;
  const edge = () =>
    0xffff + pick(1, -1) * pick(127, 150, 1023, 1075, 16383, 16446, 65471, 65535, 64, 512, 8192, 32768);
  const ordinary = () => signed(near(0xffff, pick(1, 4, 70)), significand());
  const unnormal = (exponent) => signed(exponent, significand() >> BigInt(1 + below(64)));

  /** All 82 bits of a register. */
  const float = () =>
    either(
      ordinary,
      ordinary,
      ordinary,
      ordinary,
      () => signed(near(edge(), 3), significand()),
      () => signed(near(edge(), 3), significand()),
      () => signed(near(0xffff + pick(31, 63), 2), significand()),
      () => unnormal(pick(0x1003e, 0x1003e, 0xff81, 0xfc01, 0, 1, near(0xffff, 70))),
      () =>
        either(
          () => signed(0, 0n),
          () => signed(0, 0n),
          () => signed(0x1ffff, TOP),
          () => signed(0x1ffff, significand()),
          () => signed(pick(0x1ffff, 0x1fffe, 0x1003e), 0n),
          () => unnormal(0x1ffff),
          () => signed(0, significand()),
        ),
    );

  function single() {
    const exponent = pick(0, 255, near(127, 3), near(127, 3), near(127, 34), below(28), 254 - below(4), below(256));
    return (BigInt((below(2) << 8) | exponent) << 23n) | BigInt.asUintN(23, significand() >> 40n);
  }
  const pair = () => (below(50) ? (0x1003en << 64n) | (single() << 32n) | single() : 0x1fffen << 64n);

  /** A number within a few units in the last place of `a × b`, with either sign. */
  function nearProduct(a, b) {
    const exponentOf = (value) => Number(value >> 64n) & 0x1ffff;
    const product = BigInt.asUintN(64, a) * BigInt.asUintN(64, b);
    const full = Number(product >> 127n);
    const bits = BigInt.asUintN(64, (product >> BigInt(63 + full)) + BigInt(near(0, 1)));
    return signed(exponentOf(a) + exponentOf(b) - 0xffff + full + pick(0, 0, 0, 1, -1, near(0, 130)), bits);
  }

  /** With `nearest`, every field rounds to nearest and keeps 64 bits. */
  function fpsr({ nearest, traps }) {
    let value = BigInt(traps ? pick(below(64), 63 ^ (1 << below(6))) : 63);
    for (let n = 0; n < 4; n++) {
      const [pc, rc] = nearest ? [3, 0] : [pick(0, 2, 3), below(4)];
      const controls = pick(0, 0, 0, 1) | (below(2) << 1) | (pc << 2) | (rc << 4) | (n && pick(0, 0, 0, 64));
      value |= BigInt(controls | (pick(0, 0, below(64)) << 7)) << BigInt(6 + 13 * n);
    }
    return value;
  }

  /** Three registers, of which the third often all but cancels the product of the others. */
  function triple() {
    const [a, b] = [float(), below(8) ? float() : (0xffffn << 64n) | TOP];
    return [a, b, below(3) ? float() : nearProduct(a, b)];
  }

  /** The same, of normal numbers that are seldom near the end of a range. */
  function normalTriple() {
    const number = () =>
      below(20) ? ordinary() : signed(near(0xffff + pick(1, -1) * pick(32, 256), 2), significand());
    const [a, b] = [number(), below(8) ? number() : (0xffffn << 64n) | TOP];
    return [a, b, below(2) ? number() : nearProduct(a, b)];
  }

  return { random, below, pick, word, pair, triple, normalTriple, fpsr };
}
