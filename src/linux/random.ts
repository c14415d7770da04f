import { u64 } from '../numbers.ts';
import { encodeAll } from '../struct.ts';
import { word } from './abi/layout.ts';

/** SplitMix64: the same numbers for the same seed, and of no use for secrets. */
export class Random {
  constructor(private seed: bigint) {}

  word(): bigint {
    this.seed = u64(this.seed + 0x9e37_79b9_7f4a_7c15n);
    const once = u64((this.seed ^ (this.seed >> 30n)) * 0xbf58_476d_1ce4_e5b9n);
    const twice = u64((once ^ (once >> 27n)) * 0x94d0_49bb_1331_11ebn);
    return twice ^ (twice >> 31n);
  }

  below(limit: number): number {
    return Number(this.word() % BigInt(limit));
  }

  bytes(length: number): Uint8Array {
    const words = Array.from({ length: Math.ceil(length / word.size) }, () => this.word());
    return encodeAll(word, words).subarray(0, length);
  }
}
