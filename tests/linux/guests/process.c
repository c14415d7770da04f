#include "guest.h"

void _start(void);

static void arguments(void) {
  char **string = argv + 2;
  for (int list = 0; list < 2; list++, string++)
    for (; *string; string++) print(*string), print("\n");
  static long values[32];
  for (long *pair = (long *)string; pair[0]; pair += 2) values[pair[0]] = pair[1];
  CHECK(values[6] == PAGE && values[9] == *(long *)_start && same((char *)values[31], argv[0]));
  CHECK(values[3] == 0x4000000000000040 && values[4] == 56 && *(char *)values[25] | ((char *)values[25])[1]);
}

static void clocks(void) {
  long now[2];
  CHECK(SYS(clock_gettime, 0, now) == 0 && now[0] == 1056974400);
  CHECK(SYS(nanosleep, LONGS(3600, 0)) == 0 && SYS(nanosleep, LONGS(0, 1000000000)) == -EINVAL);
  CHECK(SYS(clock_gettime, 0, now) == 0 && now[0] == 1056978000);
  CHECK(SYS(clock_gettime, 2, now) == 0 && now[0] == 0 && now[1] > 0 && SYS(clock_gettime, 99, now) == -EINVAL);
}

static void randomness(void) {
  char bytes[16];
  CHECK(SYS(getrandom, bytes, 16) == 16);
  for (int n = 0; n < 16; n++) SYS(write, 1, &"0123456789abcdef"[bytes[n] & 15], 1);
}

static void unsupported(void) { CHECK(SYS(inotify_init) == -ENOSYS && SYS(inotify_init) == -ENOSYS && SYS(7777) == -ENOSYS); }

static void traced(void) {
  SYS(open, "absent", O_WRONLY | O_APPEND, 0644);
  SYS(write, 2, "a\33\n", 3);
  SYS(getrlimit, 7, LONGS(0, 0));
  SYS(exit_, 0x107);
}

const struct scenario scenarios[] = {
  SCENARIO(arguments), SCENARIO(clocks), SCENARIO(randomness), SCENARIO(unsupported), SCENARIO(traced),
};
