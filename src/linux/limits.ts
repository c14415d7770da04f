import { ones } from '../numbers.ts';
import type { ValueOf } from '../struct.ts';
import { fail } from './abi/errno.ts';
import { struct, word } from './abi/layout.ts';

export const RESOURCES = { RLIMIT_STACK: 3, RLIMIT_CORE: 4, RLIMIT_NPROC: 6, RLIMIT_NOFILE: 7 } as const;
const RESOURCE_COUNT = 16;
const UNLIMITED = ones(64);

export const rlimit = struct({ soft: word, hard: word });
export type Limit = ValueOf<typeof rlimit>;

const INITIAL: readonly [number, Limit][] = [
  [RESOURCES.RLIMIT_STACK, { soft: 8n << 20n, hard: UNLIMITED }],
  [RESOURCES.RLIMIT_CORE, { soft: 0n, hard: UNLIMITED }],
  [RESOURCES.RLIMIT_NOFILE, { soft: 1024n, hard: 4096n }],
];

/** All limits can be set and read back. Those on the stack, on threads and on open files are enforced. */
export class Limits {
  private readonly limits: Map<number, Limit>;

  constructor(inherited?: Limits) {
    this.limits = new Map(inherited?.limits ?? INITIAL);
  }

  get(resource: number): Limit {
    if (resource < 0 || resource >= RESOURCE_COUNT) fail('EINVAL');
    return this.limits.get(resource) ?? { soft: UNLIMITED, hard: UNLIMITED };
  }

  set(resource: number, limit: Limit): void {
    if (limit.soft > limit.hard) fail('EINVAL');
    if (limit.hard > this.get(resource).hard) fail('EPERM');
    this.limits.set(resource, limit);
  }

  get openFiles(): number {
    return Number(this.get(RESOURCES.RLIMIT_NOFILE).soft);
  }
}
