/* Threads and processes. */
#include "children.h"

long spawn(void (*function)(void), void *stack, long size, volatile int *tid);

static long stacks[2][2048] __attribute__((aligned(16)));
static volatile int tids[2], lock, seen;
volatile long counter, other, *shared;

static void start(int n, void (*function)(void)) { CHECK(spawn(function, stacks[n], sizeof stacks[n], tids + n) > 0); }

static void join(int n) {
  for (int tid; (tid = tids[n]);) SYS(futex, tids + n, 0, tid);
}

static void copy_on_write(void) {
  long *big = (long *)SYS(mmap, 0, 64 * PAGE, RW, ANONYMOUS);
  shared = (long *)SYS(mmap, 0, PAGE, RW, SHARED | 0x20);
  for (int n = 0; n < 64; n++) big[512 * n] = n;
  long child = CHILD({
    while (!*shared) SYS(futex, shared, 0, 0);
    for (int n = 0; n < 64; n++) CHECK(big[512 * n] == n && SYS(getppid) == 1000);
    CHECK(status_of(CHILD(CHECK(big[512 * 63] == 63)), 0) == 0);
    big[1] = 5, *shared = 2;
  });
  sleep_for(1000);
  for (int n = 0; n < 32; n++) big[512 * n] = -1;
  CHECK(SYS(munmap, big + 512 * 32, 32 * PAGE) == 0);
  *shared = 1;
  CHECK(SYS(futex, shared, 1, 1) == 1);
  CHECK(status_of(child, 0) == 0 && *shared == 2 && big[1] == 0);
}

static void waiting(void) {
  CHECK(SYS(wait4, -1) == -ECHILD);
  CHECK(status_of(CHILD(SYS(exit_, 7)), 0) == 7 << 8);
  CHECK(status_of(CHILD(*(volatile long *)0xc001600000000000 = 1), 0) == SIGSEGV);
  long child = CHILD(SYS(setpgid, 0, 0); for (;;) sleep_for(1000));
  sleep_for(100000);
  CHECK(SYS(wait4, child, 0, WNOHANG) == 0 && SYS(getpgid, child) == child);
  SYS(kill, child, SIGSTOP);
  CHECK(status_of(child, WSTOPPED) == (SIGSTOP << 8 | 0x7f));
  SYS(kill, child, SIGCONT);
  CHECK(status_of(child, WCONTINUED) == 0xffff);
  SYS(kill, -child, SIGTERM);
  CHECK(status_of(child, 0) == SIGTERM && SYS(kill, child, 0) == -ESRCH);
}

static void echo(void) {
  for (char **word = argv + 2; *word; word++) print(*word), print(" ");
  CHECK(SYS(fcntl, 5, 1) == -EBADF);
}

static void write_file(const char *name, const char *first, const char *second) {
  long fd = SYS(creat, name, 0755);
  SYS(write, fd, first, length(first)), SYS(write, fd, second, length(second));
  SYS(close, fd);
}

/* "self" is a link to this program, and argv[2] is one of the host's. */
static void executing(void) {
  write_file("script", "#!self", " echo\n");
  write_file("text", "no", "");
  CHECK(SYS(execve, "absent", argv, 0) == -ENOENT && SYS(execve, "text", argv, 0) == -ENOEXEC);
  CHECK(SYS(execve, argv[2], argv, 0) == -EACCES);
  CHECK(SYS(fcntl, 1, 1030, 5) == 5);
  for (int n = 0; n < 3; n++) CHECK(status_of(CHILD(SYS(execve, "script", LONGS((long)"", (long)"a", 0), 0)), 0) == 0);
  SYS(execve, "self", LONGS((long)"", (long)"echo", (long)"last", 0), 0);
  CHECK(0);
}

static void add(void) {
  for (int n = 0; n < 400; n++) counter = counter + 1;
}

static void add_under_lock(void) {
  for (int n = 0; n < 100; n++) {
    while (__sync_lock_test_and_set(&lock, 1)) SYS(futex, &lock, 0, 1);
    counter = counter + 4;
    lock = 0;
    SYS(futex, &lock, 1, 1);
  }
}

static void count_with(void (*function)(void)) {
  start(0, function), start(1, function);
  join(0), join(1);
  CHECK(counter == 800);
}

static void race(void) { count_with(add); }
static void locked(void) { count_with(add_under_lock); }

static void note_thread(int signal, struct info *info, struct context *context) { seen = SYS(gettid); }

static void spin(void) {
  register volatile int *tp asm("r13");
  CHECK(tp == tids && SYS(gettid) == *tp && SYS(getpid) == 1000);
  while (!seen) {}
}

static void signalling(void) {
  handle(SIGUSR1, note_thread, 0);
  start(0, spin);
  long tid = tids[0];
  CHECK(SYS(futex, &lock, 0, 0, LONGS(0, 50000)) == -ETIMEDOUT);
  CHECK(SYS(tgkill, 1000, tid, SIGUSR1) == 0);
  join(0);
  CHECK(seen == tid && SYS(tgkill, 1000, tid, 0) == -ESRCH);
}

static void wait_for_ever(void) { SYS(futex, &lock, 0, 0); }

static void deadlock(void) {
  start(0, wait_for_ever);
  join(0);
}

static void orphan(void) {
  CHECK(status_of(CHILD(CHILD(for (;;) {})), 0) == 0);
}

static void too_many(void) {
  long made = 0;
  while (CHILD() > 0) made++;
  CHECK(made == 1023 && SYS(clone, SIGCHLD) == -EAGAIN && SYS(wait4, -1) > 0);
  CHECK(status_of(CHILD(), 0) == 0);
}

static __attribute__((noinline)) long descend(long depth) {
  if (depth) other = descend(depth - 1) + 1;
  return counter += depth;
}

static void work(void) {
  for (int n = 0; n < 3; n++) *shared += descend(n + 2), SYS(sched_yield);
}

/* A little of everything, in few instructions. */
static void walk(void) {
  int ends[2];
  shared = (long *)SYS(mmap, 0, PAGE, RW, SHARED | 0x20);
  SYS(pipe2, ends, 0);
  start(0, work);
  descend(3);
  long child = CHILD(work(); SYS(write, ends[1], "12345678", 8));
  SYS(read, ends[0], shared, 8);
  work();
  join(0);
  CHECK(status_of(child, 0) == 0);
}

const struct scenario scenarios[] = {
    SCENARIO(walk),   SCENARIO(copy_on_write), SCENARIO(waiting),  SCENARIO(echo),   SCENARIO(executing), SCENARIO(race),
    SCENARIO(locked), SCENARIO(signalling),    SCENARIO(deadlock), SCENARIO(orphan), SCENARIO(too_many),
};
