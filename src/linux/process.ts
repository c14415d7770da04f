import type { Guest } from '../engine/guest.ts';
import type { Host, Owner } from '../host/host.ts';
import type { Launch } from '../host/launch.ts';
import { u64 } from '../numbers.ts';
import { array, encode } from '../struct.ts';
import { word } from './abi/layout.ts';
import { AddressSpace } from './address-space.ts';
import { Console } from './files/console.ts';
import { Descriptors } from './files/descriptors.ts';
import { Limits } from './limits.ts';
import { Signals } from './signals/signals.ts';
import { Timers } from './signals/timers.ts';

/** The program is alone on its machine, so its ids are the same in every run. */
export const PID = 1000;

/** All that the kernel knows of the program. */
export class Process {
  readonly memory: AddressSpace;
  readonly limits = new Limits();
  readonly descriptors = new Descriptors(this.limits);
  readonly console = new Console(this);
  readonly signals = new Signals();
  readonly timers: Timers;
  readonly owner: Owner;
  /** The bases of the libraries that `mmap` announced. */
  readonly libraries = new Set<bigint>();
  heap = { start: 0n, end: 0n };
  directory: string;
  /** Until the program sets one, the host's mask applies. */
  umask: number | undefined;
  name: string;
  private seed: bigint;
  private readonly warnings = new Set<string>();

  constructor(
    readonly guest: Guest,
    readonly host: Host,
    readonly launch: Launch,
  ) {
    this.memory = new AddressSpace(guest);
    this.timers = new Timers(guest, this.signals);
    this.owner = host.files.owner();
    this.directory = launch.directory;
    this.name = launch.program.replace(/.*\//s, '');
    this.seed = BigInt(Math.trunc(launch.clock));
  }

  /** Nanoseconds since 1970, at moment 0. */
  get epoch(): bigint {
    return BigInt(Math.trunc(this.launch.clock)) * 1_000_000n;
  }

  warnOnce(message: string): void {
    if (!this.warnings.has(message)) this.guest.warn(message);
    this.warnings.add(message);
  }

  /** SplitMix64: the same bytes for the same clock, and of no use for secrets. */
  randomBytes(length: number): Uint8Array {
    const words = Array.from({ length: Math.ceil(length / word.size) }, () => {
      this.seed = u64(this.seed + 0x9e37_79b9_7f4a_7c15n);
      const once = u64((this.seed ^ (this.seed >> 30n)) * 0xbf58_476d_1ce4_e5b9n);
      const twice = u64((once ^ (once >> 27n)) * 0x94d0_49bb_1331_11ebn);
      return twice ^ (twice >> 31n);
    });
    return encode(array(word, words.length), words).subarray(0, length);
  }
}
