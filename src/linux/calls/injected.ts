/** What `--fail` makes of a system call. */
import { ReskiError } from '../../errors.ts';
import { Failures } from '../../host/failures.ts';
import { ERRNO, Errno, type ErrorName } from '../abi/errno.ts';
import type { Syscall } from '../syscall.ts';
import { SYSCALLS } from './index.ts';

/** How a call fails when the system is short of something. Any other fails with EIO. */
const USUAL_ERRORS: readonly (readonly [RegExp, ErrorName])[] = [
  [/^(mmap2?|mremap|mprotect|mlock|execve)$/, 'ENOMEM'],
  [/^(clone[23]?|v?fork)$/, 'EAGAIN'],
  [/^(open|openat|creat|dup[23]?|pipe2?|socket|socketpair)$/, 'EMFILE'],
];

export function checkedFailures(texts: readonly string[] | undefined): Failures {
  const failures = new Failures(texts);
  for (const { text, name, status } of failures.all) {
    if (![...SYSCALLS.values()].some((call) => call.name === name)) {
      throw new ReskiError(`--fail ${text}: there is no system call ${name}`);
    }
    if (status && !Object.hasOwn(ERRNO, status)) throw new ReskiError(`--fail ${text}: there is no error ${status}`);
  }
  return failures;
}

/** The call itself, or if a failure is due, one that fails. */
export function withFailure(failures: Failures, call: Syscall): Syscall {
  const failure = failures.due(call.name);
  if (!failure) return call;
  const usual = USUAL_ERRORS.find(([names]) => names.test(call.name))?.[1] ?? 'EIO';
  return {
    ...call,
    run(thread) {
      // `brk` never gives an error: it fails by giving the old end of the heap.
      if (call.name === 'brk' && !failure.status) return call.run(thread, [0n]);
      throw new Errno((failure.status as ErrorName | undefined) ?? usual);
    },
  };
}
