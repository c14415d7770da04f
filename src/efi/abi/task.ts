/** A service that may have to let the guest run, or wait for the terminal, is a generator of these requests. */
export type Request =
  /** Calls a guest function, and is answered with its result. */
  | { readonly kind: 'call'; readonly descriptor: bigint; readonly args: readonly bigint[]; readonly mark?: object }
  /** Makes the call with this mark return `value`, from any depth. Never answered. */
  | { readonly kind: 'unwind'; readonly mark: object; readonly value: bigint }
  /** Pauses the run, and is answered when it goes on. */
  | { readonly kind: 'pause' }
  /** Follows `guest.end`. Never answered. */
  | { readonly kind: 'halt' };

export type Task<T> = Generator<Request, T, bigint>;
