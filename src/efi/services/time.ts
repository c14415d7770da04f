import { TICKS_PER_SECOND } from '../../engine/guest.ts';
import { EFI, refuse } from '../abi/status.ts';
import { fromTime, type Time, toTime, UNSPECIFIED_TIMEZONE } from '../abi/time.ts';
import type { Core } from '../core/core.ts';
import type { RuntimeServices } from './runtime-table.ts';

const checked = (time: Time | undefined): bigint => (time && fromTime(time)) ?? refuse(EFI.INVALID_PARAMETER);

export function timeServices({ clock }: Core): RuntimeServices<`${'Get' | 'Set'}${'' | 'Wakeup'}Time`> {
  // The clock keeps local time. The zone is only remembered.
  let zone = { TimeZone: UNSPECIFIED_TIMEZONE, Daylight: 0 };
  let alarm = { enabled: false, at: clock.now() };
  return {
    GetTime({ Time, Capabilities }) {
      Time.set({ ...toTime(clock.now()), ...zone });
      Capabilities?.set({ Resolution: Number(TICKS_PER_SECOND), Accuracy: 0, SetsToZero: false });
      return EFI.SUCCESS;
    },
    SetTime({ Time }) {
      clock.set(checked(Time));
      zone = { TimeZone: Time.TimeZone, Daylight: Time.Daylight };
      return EFI.SUCCESS;
    },
    GetWakeupTime({ Enabled, Pending, Time }) {
      Enabled.set(alarm.enabled);
      Pending.set(alarm.enabled && alarm.at <= clock.now());
      Time.set({ ...toTime(alarm.at), ...zone });
      return EFI.SUCCESS;
    },
    SetWakeupTime({ Enable, Time }) {
      alarm = { enabled: Enable, at: Enable ? checked(Time) : alarm.at };
      return EFI.SUCCESS;
    },
  };
}
