/** The monotonic count. Its high half is kept in a variable, and grows with each run that uses it. */

import { GUID } from '../abi/guids.ts';
import { EFI } from '../abi/status.ts';
import { decode, encode, u32 } from '../abi/types.ts';
import { VARIABLE } from '../abi/variable.ts';
import type { Variables } from '../core/variables.ts';
import type { BootServices } from './boot-table.ts';
import type { RuntimeServices } from './runtime-table.ts';

const HIGH_HALF = {
  vendor: GUID.Reski,
  name: 'MonotonicCount',
  attributes: VARIABLE.NON_VOLATILE | VARIABLE.BOOTSERVICE_ACCESS | VARIABLE.RUNTIME_ACCESS,
};

export function monotonicServices(variables: Variables): {
  boot: BootServices<'GetNextMonotonicCount'>;
  runtime: RuntimeServices<'GetNextHighMonotonicCount'>;
} {
  let count: bigint | undefined;
  function nextHigh(): number {
    const kept = variables.find(HIGH_HALF.vendor, HIGH_HALF.name)?.data;
    const high = (kept?.length === u32.size ? decode(u32, kept) : 0) + 1;
    variables.set({ ...HIGH_HALF, data: encode(u32, high) });
    return high;
  }
  return {
    boot: {
      GetNextMonotonicCount({ Count }) {
        count ??= BigInt(nextHigh()) << 32n;
        Count.set(count++);
        return EFI.SUCCESS;
      },
    },
    runtime: {
      GetNextHighMonotonicCount({ HighCount }) {
        const high = nextHigh();
        count = BigInt(high) << 32n;
        HighCount.set(high);
        return EFI.SUCCESS;
      },
    },
  };
}
