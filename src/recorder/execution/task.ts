export interface Progress {
  /** Where the work has got to. */
  readonly moment: number;
  /** Whether the guest is waiting for the terminal, so that there is no point in going on at once. */
  readonly blocked?: boolean;
}

/** Long work, in slices of some milliseconds. Whoever drives it can show progress, wait, or drop it between slices. */
export type Task<T> = Generator<Progress, T, void>;

export function complete<T>(task: Task<T>): T {
  for (;;) {
    const next = task.next();
    if (next.done) return next.value;
  }
}

const SLICE_MILLISECONDS = 10;
const MIN_STRIDE_INSTRUCTIONS = 1 << 13;
const MAX_STRIDE_INSTRUCTIONS = 1 << 22;

/** Sizes the slices of a task. The interpreter and translated code differ in speed a hundredfold. */
export class Pace {
  private stride = MIN_STRIDE_INSTRUCTIONS;
  private strideStart = performance.now();
  private sliceStart = this.strideStart;

  /** About how far to run next. */
  pause(moment: number): number {
    return moment + this.stride;
  }

  /** To be called after each run. Says whether it is time to yield. */
  due(): boolean {
    const now = performance.now();
    const slow = now - this.strideStart > SLICE_MILLISECONDS / 2;
    this.stride = slow
      ? Math.max(MIN_STRIDE_INSTRUCTIONS, this.stride >> 2)
      : Math.min(MAX_STRIDE_INSTRUCTIONS, this.stride * 2);
    this.strideStart = now;
    if (now - this.sliceStart < SLICE_MILLISECONDS) return false;
    this.sliceStart = now;
    return true;
  }
}
