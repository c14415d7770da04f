/* The simulator system calls. */
#include "harness.h"

enum { GETCHAR = 21, OPEN_DISK = 50, CLOSE, READ, WRITE, GET_COMPLETION, WAIT, CONNECT = 58, PERIODIC = 60 };
enum { GET_RTC = 65, LOAD_SYMBOLS = 69, GET_TOD = 74, NETDEV_PROBE = 100 };
#define SSC(number, a, b, c, d) ssc((u64)(a), (u64)(b), (u64)(c), (u64)(d), number)
#define SHOW(call) (say(#call " ->"), value("r8", call), say("\n"))

static char first[9], second[5];
static struct { char *address; unsigned length; } requests[] = { { first, 8 }, { second, 4 } };

static void wait(int disk) {
  struct { int disk; unsigned count; } status = { disk, 99 };
  value("waited", SSC(WAIT, &status, 0, 0, 0)), value("count", status.count);
  say(" "), say(first), say(" "), say(second), say("\n");
}

/* Needs a file named "disk" with the alphabet in it. */
void disks(void) {
  long disk;
  SHOW(SSC(OPEN_DISK, "absent", 3, 0, 0));
  SHOW(disk = SSC(OPEN_DISK, "disk", 1, 0, 0)), wait(disk);
  SHOW(SSC(READ, disk, 2, requests, 2)), wait(disk), wait(disk);
  SHOW(SSC(READ, disk, 2, requests, 23)), wait(disk);
  SHOW(SSC(READ, disk, 1, requests, 1000)), wait(disk);
  SHOW(SSC(READ, 77, 1, requests, 0)), wait(77);
  SHOW(SSC(WRITE, disk, 1, requests, 0)), wait(disk);
  SHOW(SSC(CLOSE, disk, 0, 0, 0)), SHOW(SSC(CLOSE, disk, 0, 0, 0));
  SHOW(disk = SSC(OPEN_DISK, "disk", 3, 0, 0));
  SSC(WRITE, disk, 2, requests, 20), wait(disk);
  SHOW(SSC(READ, disk, 2, requests, 18)), wait(disk);
  SHOW(SSC(LOAD_SYMBOLS, 0, "absent", 0, 0)), SHOW(SSC(NETDEV_PROBE, "eth0", first, 0, 0)), SHOW(SSC(7, 0, 0, 0, 0));
}

void echo(void) {
  for (char key[2] = { 0 }; *key != '.';) *key = SSC(GETCHAR, 0, 0, 0, 0), say(key);
}

void clocks(void) {
  static unsigned fields[8];
  SSC(GET_RTC, fields, 0, 0, 0);
  for (int n = 0; n < 8; n++) hex(fields[n]), say(" ");
  SSC(GET_TOD, fields, 0, 0, 0), hex(fields[0]), say("\n");
}

static void await(const char *name) {
  u64 vector;
  while ((vector = GET("cr.ivr")) == 15);
  SET("cr.eoi", 0), value(name, vector);
}

void sources(void) {
  static int status[2];
  SSC(CONNECT, 1, 0x31, 0, 0), SSC(READ, SSC(OPEN_DISK, "disk", 1, 0, 0), 1, requests, 0), await("disk");
  SSC(GET_COMPLETION, status, 0, 0, 0), value("count", status[1]);
  SSC(CONNECT, 4, 0x34, 0, 0), SSC(PERIODIC, 4, 0x10000, 0, 0);
  u64 start = GET("ar.itc");
  await("clock"), await("clock"), value("periods", (GET("ar.itc") - start + 0x100) >> 16), SSC(PERIODIC, 4, 0, 0, 0);
  SSC(CONNECT, 3, 0x33, 0, 0), await("keyboard"), value("key", SSC(GETCHAR, 0, 0, 0, 0));
}
