/** The calls that `--fail CALL[:N][=STATUS]` makes fail, for the firmware and for the system calls alike. */
import { ReskiError } from '../errors.ts';

export interface InjectedFailure {
  readonly text: string;
  readonly name: string;
  /** Which call of that name, from 1. Without it, each. */
  readonly nth?: number;
  /** Without it, the call's usual error. */
  readonly status?: string;
}

/** What the trace gives as the reason of such a call. */
export const INJECTED = 'made to fail';

export function parseFailure(text: string): InjectedFailure {
  const [, name, nth, status] = /^([A-Za-z_][\w.]*)(?::([1-9]\d{0,14}))?(?:=(\w+))?$/.exec(text) ?? [];
  if (!name) throw new ReskiError(`--fail ${text}: give CALL[:N][=STATUS] with N from 1, such as AllocatePool:3`);
  return { text, name, nth: nth ? Number(nth) : undefined, status };
}

export class Failures {
  readonly all: readonly InjectedFailure[];
  private readonly counts = new Map<string, number>();

  constructor(texts: readonly string[] = []) {
    this.all = texts.map(parseFailure);
    for (const { name } of this.all) this.counts.set(name, 0);
  }

  /** Counts a call, and gives the failure that is due at it. One that names this very call comes first. */
  due(name: string): InjectedFailure | undefined {
    const before = this.counts.get(name);
    if (before === undefined) return undefined;
    this.counts.set(name, before + 1);
    const named = this.all.filter((failure) => failure.name === name);
    return named.find(({ nth }) => nth === before + 1) ?? named.find(({ nth }) => nth === undefined);
  }

  /** To be called at the end of the run. */
  warnOfUnmet(console: { warn(message: string): void }): void {
    for (const { text, name, nth = 1 } of this.all) {
      const count = this.counts.get(name) ?? 0;
      const made = `${count || 'no'} call${count === 1 ? '' : 's'}`;
      if (count < nth) console.warn(`--fail ${text} had no effect: the run made ${made} named ${name}`);
    }
  }
}
