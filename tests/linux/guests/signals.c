#include "guest.h"

#define BIT(signal) (1L << ((signal) - 1))
static volatile long count, order, code, address;
static char alternate[1 << 18], *page;
static int ends[2];

static void note(int signal, struct info *info, struct context *context) {
  order = order << 8 | signal;
  code = info->code;
}

static void raise(int signal) { SYS(kill, SYS(getpid), signal); }
static void alarm(long microseconds, long interval) { SYS(setitimer, 0, LONGS(0, interval, 0, microseconds)); }
static void mask(long set) { SYS(sigprocmask, 2, &set, 0, 8); }

static void masks(void) {
  long set;
  handle(SIGUSR1, note, 0), handle(SIGUSR2, note, 0), handle(40, note, 0);
  mask(-1);
  raise(40), raise(40), raise(SIGUSR2), raise(SIGUSR1), raise(SIGUSR1);
  CHECK(SYS(sigpending, &set, 8) == 0 && set == (BIT(40) | BIT(SIGUSR1) | BIT(SIGUSR2)) && order == 0);
  mask(0);
  /* Frames are pushed lowest signal first, so the last one pushed runs first. */
  CHECK(order == 0x28280c0a);
  CHECK(SYS(sigaction, SIGKILL, LONGS(1, 0, 0), 0, 8) == -EINVAL && SYS(kill, 1, SIGTERM) == -ESRCH);
}

static void feed(int signal, struct info *info, struct context *context) { SYS(write, ends[1], "x", 1); }

static void interruptions(void) {
  long left[2], set;
  struct info info;
  SYS(pipe2, ends, 0);
  handle(SIGALRM, note, 0);
  alarm(500000, 0);
  CHECK(SYS(nanosleep, LONGS(2, 0), left) == -EINTR && left[0] == 1 && code == 0x80);
  alarm(1000, 0);
  CHECK(SYS(read, ends[0], left, 1) == -EINTR);
  handle(SIGALRM, feed, SA_RESTART);
  alarm(1000, 0);
  CHECK(SYS(read, ends[0], left, 1) == 1);
  mask(BIT(SIGALRM));
  alarm(1000, 0);
  CHECK(SYS(sigsuspend, LONGS(0), 8) == -EINTR && SYS(sigprocmask, 0, 0, &set, 8) == 0 && set == BIT(SIGALRM));

  int timer;
  CHECK(SYS(timer_create, 1, LONGS(42, SIGALRM), &timer) == 0 && SYS(timer_settime, timer, 0, LONGS(1, 0, 1, 0)) == 0);
  SYS(nanosleep, LONGS(3, 500));
  CHECK(SYS(sigtimedwait, &set, &info, 0, 8) == SIGALRM && info.value == 42 && info.address >> 32 == 2);
  CHECK(SYS(sigtimedwait, &set, 0, LONGS(0, 1), 8) == -EAGAIN);
}

static void unprotect(int signal, struct info *info, struct context *context) {
  code = info->code, address = info->address;
  /* The ISR is valid, and tells a write from a read. */
  CHECK(info->value >> 32 == 1 && (info->isr >> 32 & 7) == (code == 2 ? 2 : 4));
  SYS(mmap, page, PAGE, RW, ANONYMOUS | FIXED, -1);
}

static void retry(void) {
  page = (char *)SYS(mmap, 0, PAGE, R, ANONYMOUS, -1);
  handle(SIGSEGV, unprotect, 0);
  *(volatile char *)(page + 9) = 5;
  CHECK(code == 2 && address == (long)page + 9 && page[9] == 5);
  SYS(munmap, page, PAGE);
  CHECK(*(volatile char *)(page + 9) == 0 && code == 1);
}

static long __attribute__((noipa)) tree(long depth) { return depth ? tree(depth - 1) * 3 ^ (tree(depth >> 1) + depth) : 1; }

static void busy(int signal, struct info *info, struct context *context) {
  count++;
  address = (long)context;
  order = tree(6);
}

static void preemption(void) {
  long expected = tree(32);
  SYS(sigaltstack, LONGS((long)alternate, 0, sizeof alternate));
  for (long flags = 0; flags <= SA_ONSTACK; flags += SA_ONSTACK) {
    handle(SIGALRM, busy, flags);
    count = 0;
    alarm(5, 5);
    CHECK(tree(32) == expected);
    CHECK(count > 10);
    alarm(0, 0);
    CHECK(((unsigned long)(address - (long)alternate) < sizeof alternate) == (flags != 0));
  }
}

static void overflowed(int signal, struct info *info, struct context *context) {
  CHECK(tree(30) != 0);
  print("ok\n");
  SYS(exit_, 0);
}

static void overflow(void) {
  CHECK(SYS(sigaltstack, LONGS((long)alternate, 0, 100)) == -ENOMEM);
  SYS(sigaltstack, LONGS((long)alternate, 0, sizeof alternate));
  handle(SIGSEGV, overflowed, argv[2] ? 0 : SA_ONSTACK);
  failed(tree(-1));
}

static void terminated(void) { raise(SIGTERM); }

static void blocked_fault(void) {
  handle(SIGSEGV, note, 0);
  mask(-1);
  *(volatile char *)page = 0;
}

static void stuck(void) {
  handle(SIGALRM, (handler *)1, 0);
  alarm(1, 1);
  SYS(sigsuspend, LONGS(0), 8);
}

static void spoil(int signal, struct info *info, struct context *context) { context->cfm = 127; }

static void spoiled_context(void) {
  handle(SIGUSR1, spoil, 0);
  raise(SIGUSR1);
}

const struct scenario scenarios[] = {
  SCENARIO(masks), SCENARIO(interruptions), SCENARIO(retry), SCENARIO(preemption), SCENARIO(overflow),
  SCENARIO(terminated), SCENARIO(blocked_fault), SCENARIO(stuck), SCENARIO(spoiled_context),
};
