import { complete } from '../../src/recorder/execution/task.ts';
import { verify } from '../../src/recorder/replay/verify.ts';
import { inRepo } from '../support/guest.ts';

export const CASES = inRepo('tests/system/guests/cases.elf');

/** Whether a recording comes out the same again, translated only where it is hot. */
export const replayed = ({ trace }) => complete(verify(trace, true, () => {})).length === 0;
