/** ACPI's fixed registers, in I/O ports: power-off and reset. Nothing here ever has an event to report. */
import { fieldOf } from '../engine/architecture.ts';
import type { Guest } from '../engine/guest.ts';
import type { Device } from './device.ts';

/** PM1's status and enable registers, its control register, and the reset register. */
export const POWER = {
  event: { base: 0x400, size: 4 },
  control: { base: 0x404, size: 2 },
  reset: { base: 0xcf9, size: 1 },
  resetValue: 6,
  /** The sleep type for S5. */
  off: 5,
  interrupt: 9,
} as const;

/** The control register's low byte says that ACPI mode is on, as it always is. The high one asks for sleep. */
const SCI_ENABLED = 1n;
const SLEEP = { type: [2, 3], enable: [5, 1] } as const;

export function powerRegisters(guest: Guest): Device[] {
  const end = (what: string): void => guest.end({ kind: 'exit', status: 0, message: `the program ${what}` });
  const enables = new Map<number, bigint>();
  return [
    {
      ...POWER.event,
      read: (offset) => enables.get(offset) ?? 0n,
      write(offset, _size, value) {
        if (offset >= POWER.event.size / 2) enables.set(offset, value);
      },
    },
    {
      ...POWER.control,
      read: (offset) => (offset === 0 ? SCI_ENABLED : 0n),
      write(offset, _size, value) {
        const sleeps = offset === 1 && fieldOf(value, SLEEP.enable) !== 0n;
        if (sleeps && fieldOf(value, SLEEP.type) === BigInt(POWER.off)) end('shut the machine down');
      },
    },
    {
      ...POWER.reset,
      read: () => 0n,
      write(_offset, _size, value) {
        if (value === BigInt(POWER.resetValue)) end('reset the machine');
      },
    },
  ];
}
