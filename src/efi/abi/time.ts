import { i16, struct, type Type, u8, u16, u32, type ValueOf } from './types.ts';

const FIELDS = struct({
  Year: u16,
  Month: u8,
  Day: u8,
  Hour: u8,
  Minute: u8,
  Second: u8,
  Pad1: u8,
  Nanosecond: u32,
  TimeZone: i16,
  Daylight: u8,
  Pad2: u8,
});

export type Time = ValueOf<typeof FIELDS>;

export const UNSPECIFIED_TIMEZONE = 0x7ff;
const NANOSECONDS = 1_000_000_000n;

const two = (value: number): string => String(value).padStart(2, '0');

export const TIME: Type<Time> = {
  ...FIELDS,
  show: (t) => `${t.Year}-${two(t.Month)}-${two(t.Day)} ${two(t.Hour)}:${two(t.Minute)}:${two(t.Second)}`,
};

/** From nanoseconds since 1970. */
export function toTime(nanoseconds: bigint): Time {
  const fraction = ((nanoseconds % NANOSECONDS) + NANOSECONDS) % NANOSECONDS;
  const date = new Date(Number((nanoseconds - fraction) / NANOSECONDS) * 1000);
  return {
    Year: date.getUTCFullYear(),
    Month: date.getUTCMonth() + 1,
    Day: date.getUTCDate(),
    Hour: date.getUTCHours(),
    Minute: date.getUTCMinutes(),
    Second: date.getUTCSeconds(),
    Pad1: 0,
    Nanosecond: Number(fraction),
    TimeZone: UNSPECIFIED_TIMEZONE,
    Daylight: 0,
    Pad2: 0,
  };
}

/** To nanoseconds since 1970, ignoring the time zone. Undefined if a field is out of range. */
export function fromTime(time: Time): bigint | undefined {
  const { Year, Month, Day, Hour, Minute, Second, Nanosecond, TimeZone, Daylight } = time;
  const zoned = TimeZone === UNSPECIFIED_TIMEZONE || Math.abs(TimeZone) <= 24 * 60;
  if (Year < 1900 || Year > 9999 || Nanosecond >= NANOSECONDS || !zoned || Daylight > 3) return undefined;
  const nanoseconds = BigInt(Date.UTC(Year, Month - 1, Day, Hour, Minute, Second)) * 1_000_000n + BigInt(Nanosecond);
  // A field that is too large carries into the next, so it does not come back.
  const back = toTime(nanoseconds);
  const exact = (['Month', 'Day', 'Hour', 'Minute', 'Second'] as const).every((name) => back[name] === time[name]);
  return exact ? nanoseconds : undefined;
}
