/* What processes talk through, and the corners of files that they meet. */
#include "children.h"

enum {
  old_getdents = 1144, bind = 1191, connect, listen, accept, socketpair = 1197, sendmsg = 1205, recvmsg, epoll_ctl = 1244,
  epoll_wait, timerfd_create = 1310, timerfd_settime, signalfd = 1313, eventfd, epoll_create,
};
enum { ENXIO = 6, EAFNOSUPPORT = 97, EADDRINUSE, ECONNREFUSED = 111, AF_UNIX = 1, STREAM = 1, DGRAM, EPOLLIN = 1 };

static char buffer[200000];
static long status[18];

static long drain(long fd) {
  long total = 0;
  for (long count; (count = SYS(read, fd, buffer, 5000)); total += count) CHECK(count > 0);
  return total;
}

static void pipes(void) {
  int ends[2];
  SYS(pipe2, ends, 0);
  long child = CHILD(CHECK(SYS(write, ends[1], buffer, sizeof buffer) == sizeof buffer));
  SYS(close, ends[1]);
  CHECK(drain(ends[0]) == sizeof buffer && status_of(child, 0) == 0);
  SYS(pipe2, ends, 0), SYS(close, ends[0]);
  CHECK(status_of(CHILD(SYS(write, ends[1], buffer, 1)), 0) == SIGPIPE);

  CHECK(SYS(mknod, "fifo", 010600) == 0 && SYS(stat, "fifo", status) == 0 && (int)status[3] == 010600);
  CHECK(SYS(open, "fifo", O_WRONLY | O_NONBLOCK) == -ENXIO);
  child = CHILD(SYS(write, SYS(open, "fifo", O_WRONLY), "abc", 3));
  CHECK(drain(SYS(open, "fifo", 0)) == 3 && status_of(child, 0) == 0);
}

static void sockets(void) {
  static const char name[] = "\1\0socket";
  CHECK(SYS(socket, 2, STREAM) == -EAFNOSUPPORT);
  long server = SYS(socket, AF_UNIX, STREAM), client = SYS(socket, AF_UNIX, STREAM);
  CHECK(SYS(bind, server, name, sizeof name) == 0 && SYS(bind, client, name, sizeof name) == -EADDRINUSE);
  CHECK(SYS(connect, client, name, sizeof name) == -ECONNREFUSED && SYS(listen, server, 1) == 0);
  long child = CHILD({
    CHECK(SYS(connect, client, name, sizeof name) == 0);
    for (int n = 0; n < 2; n++) SYS(write, client, buffer, sizeof buffer);
  });
  SYS(close, client);
  CHECK(drain(SYS(accept, server)) == 2 * sizeof buffer && status_of(child, 0) == 0);

  int pair[2], ends[2];
  CHECK(SYS(socketpair, AF_UNIX, DGRAM, 0, pair) == 0);
  SYS(pipe2, ends, 0);
  int control[] = {20, 0, 1, 1, ends[1], 0};
  long vector[] = {(long)buffer, 2}, message[] = {0, 0, (long)vector, 1, (long)control, sizeof control, 0};
  CHECK(SYS(sendmsg, pair[0], message) == 2 && SYS(write, pair[0], "abc", 3) == 3);
  SYS(close, ends[1]);
  control[4] = -1;
  CHECK(SYS(recvmsg, pair[1], message) == 2 && SYS(write, control[4], "x", 1) == 1 && SYS(read, ends[0], buffer, 9) == 1);
  CHECK(SYS(read, pair[1], buffer, 1) == 1 && SYS(fcntl, pair[1], 4, O_NONBLOCK) == 0);
  CHECK(SYS(read, pair[1], buffer, 9) == -EAGAIN);
}

static void events(void) {
  long set = SYS(epoll_create), counter = SYS(eventfd, 0), timer = SYS(timerfd_create, 1), got[4], count;
  long mask = 1 << (SIGCHLD - 1), signals = SYS(signalfd, -1, &mask, 8);
  SYS(sigprocmask, 0, &mask, 0, 8);
  CHECK(SYS(epoll_ctl, set, 1, counter, LONGS(EPOLLIN | 1u << 31, 11)) == 0);
  CHECK(SYS(epoll_ctl, set, 1, timer, LONGS(EPOLLIN, 22)) == 0 && SYS(epoll_ctl, set, 1, timer, got) == -EEXIST);
  CHECK(SYS(epoll_wait, set, got, 2, 1000) == 0);
  long child = CHILD(SYS(write, counter, LONGS(3), 8));
  CHECK(SYS(epoll_wait, set, got, 2, -1) == 1 && got[1] == 11 && SYS(epoll_wait, set, got, 2, 0) == 0);
  CHECK(SYS(read, counter, &count, 8) == 8 && count == 3);
  CHECK(SYS(read, signals, buffer, 128) == 128 && ((int *)buffer)[3] == child);
  SYS(timerfd_settime, timer, 0, LONGS(0, 1000000, 60, 0));
  CHECK(SYS(epoll_wait, set, got, 2, -1) == 1 && got[1] == 22);
  sleep_for(2500000);
  CHECK(SYS(read, timer, &count, 8) == 8 && count == 3);
}

static void locks(void) {
  long fd = SYS(open, "a", O_RDWR | O_CREAT, 0600);
  CHECK(SYS(flock, fd, 2) == 0 && SYS(fcntl, fd, 6, LONGS(1, 10, 10, 0)) == 0);
  long child = CHILD({
    long own = SYS(open, "a", O_RDWR);
    CHECK(SYS(flock, own, 1 | 4) == -EAGAIN && SYS(fcntl, own, 6, LONGS(1, 15, 10, 0)) == -EAGAIN);
    CHECK(SYS(fcntl, own, 6, LONGS(1, 20, 10, 0)) == 0 && SYS(fcntl, own, 7, LONGS(1, 0, 0, 0)) == 0);
  });
  sleep_for(1000000);
  CHECK(SYS(wait4, child, 0, WNOHANG) == 0);
  SYS(close, SYS(dup, fd));
  CHECK(status_of(child, 0) == 0);
}

static void mappings(void) {
  long fd = SYS(open, "a", O_RDWR | O_CREAT, 0600), size = 600 << 20;
  SYS(write, fd, "abc", 3);
  volatile char *first = (char *)SYS(mmap, 0, 4 * PAGE, RW, SHARED, fd), *second = (char *)SYS(mmap, 0, PAGE, RW, SHARED, fd);
  CHECK(status_of(CHILD(first[1] = 'B'), 0) == 0 && second[1] == 'B');
  CHECK(status_of(CHILD(first[2 * PAGE]), 0) == SIGBUS && SYS(pwrite, fd, first + 2 * PAGE, 1) == -EFAULT);
  CHECK(SYS(pwrite, fd, "z", 1, 2 * PAGE) == 1 && first[2 * PAGE] == 'z');
  SYS(pwrite, fd, "end", 3, size - 3);
  volatile char *large = (char *)SYS(mmap, 0, size, R, PRIVATE, fd);
  CHECK(large[1] == 'B' && status_of(CHILD(CHECK(large[size - 1] == 'd')), 0) == 0);
  CHECK(SYS(pwrite, fd, large + size - 3, 1, 0) == 1 && first[0] == 'e');
}

static void corners(void) {
  SYS(mkdir, "d", 0700);
  long folder = SYS(open, "d", 0);
  CHECK(SYS(rename, "d", "e") == 0);
  long fd = SYS(openat, folder, "x", O_RDWR | O_CREAT, 0600);
  CHECK(fd > 0 && SYS(access, "e/x") == 0);
  CHECK(SYS(old_getdents, folder, buffer, 999) == 72 && same(buffer + 48 + 18, "x") && buffer[71] == 8);
  CHECK(SYS(utimensat, fd, 0, LONGS(1700000000, 123456789, -86400, 0)) == 0 && SYS(fstat, fd, status) == 0);
  CHECK(status[7] == 1700000000 && status[8] == 123456789 && status[9] == -86400);
  CHECK(SYS(stat, "/dev/null", status) == 0 && status[5] == 0x103);
  CHECK(SYS(unlink, "e/x") == 0 && SYS(rmdir, "e") == 0 && SYS(fstat, folder, status) == 0 && status[2] == 0);
  CHECK(status_of(CHILD(asm volatile("break 6")), 0) == SIGFPE && status_of(CHILD(asm volatile("break 11")), 0) == SIGSEGV);
  CHECK(status_of(CHILD(SYS(prctl, 6, 2); asm volatile("ld8 r2 = [%0]" ::"r"((char *)status + 4) : "r2")), 0) == SIGBUS);
}

const struct scenario scenarios[] = {
    SCENARIO(pipes), SCENARIO(sockets), SCENARIO(events), SCENARIO(locks), SCENARIO(mappings), SCENARIO(corners),
};
