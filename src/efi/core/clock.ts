import type { Guest } from '../../engine/guest.ts';

/** The time of day, in nanoseconds since 1970. */
export class Clock {
  private origin: bigint;

  constructor(
    private readonly guest: Guest,
    milliseconds: number,
  ) {
    this.origin = BigInt(Math.trunc(milliseconds)) * 1_000_000n;
  }

  now(): bigint {
    return this.origin + this.guest.ticks;
  }

  set(time: bigint): void {
    this.origin = time - this.guest.ticks;
  }
}
