#include "guest.h"

static char *map(long length, long protection, long flags, long fd) {
  return (char *)SYS(mmap, 0, length, protection, flags, fd, 0);
}

static void heap(void) {
  char *start = (char *)SYS(brk, 0), *last = start + 3 * PAGE;
  CHECK(SYS(brk, last + 1) == (long)last + 1);
  *last = 1;
  CHECK(SYS(brk, start) == (long)start && SYS(brk, last + 1) == (long)last + 1 && *last == 0);
  CHECK(SYS(brk, 1) == (long)last + 1 && SYS(brk, start + (1L << 40)) == (long)last + 1);
}

static void anonymous(void) {
  char *pages = map(3 * PAGE, RW, ANONYMOUS, -1);
  pages[0] = 1;
  CHECK(SYS(munmap, pages + PAGE, 1) == 0 && SYS(munmap, pages + 1, 1) == -EINVAL);
  CHECK(SYS(mprotect, pages, 2 * PAGE, R) == -ENOMEM && SYS(mremap, pages, PAGE, 3 * PAGE, 0) == -ENOMEM);
  CHECK(SYS(mremap, pages, PAGE, 2 * PAGE, 0) == (long)pages);
  char *moved = (char *)SYS(mremap, pages, 2 * PAGE, 9 * PAGE, 1);
  CHECK(moved != pages && moved[0] == 1 && moved[8 * PAGE] == 0 && SYS(getrandom, pages, 1) == -EFAULT);
  CHECK(SYS(madvise, moved, PAGE, 4) == 0 && moved[0] == 0);
  CHECK(SYS(mprotect, moved, PAGE, R) == 0 && SYS(getrandom, moved, 1) == -EFAULT);
  CHECK((long)map(0, RW, ANONYMOUS, -1) == -EINVAL && (long)map(1L << 40, RW, ANONYMOUS, -1) == -ENOMEM);
  CHECK((long)map(1L << 40, 0, ANONYMOUS, -1) > 0);
}

static void mapped_file(void) {
  char byte;
  long fd = SYS(open, "a", O_RDWR | O_CREAT, 0600);
  SYS(write, fd, "abcd", 4);
  char *copy = map(PAGE, RW, PRIVATE, fd), *shared = map(PAGE, RW, SHARED, fd);
  copy[3] = '?';
  shared[0] = 'A';
  CHECK(SYS(pread, fd, &byte, 1, 0) == 1 && byte == 'A' && SYS(pwrite, fd, "B", 1, 1) == 1 && same(shared, "ABcd"));
  CHECK((long)map(PAGE, RW, SHARED, SYS(open, "a")) == -EACCES && SYS(close, fd) == 0);
  shared[2] = 'C';

  fd = SYS(memfd_create, "name", 0);
  SYS(ftruncate, fd, 2 * PAGE);
  map(2 * PAGE, RW, SHARED, fd)[PAGE] = 7;
  CHECK(SYS(pread, fd, &byte, 1, PAGE) == 1 && byte == 7);
}

static void library(void) {
  long fd = SYS(open, argv[2]);
  CHECK(SYS(munmap, map(PAGE, RX, PRIVATE, fd), PAGE) == 0);
}

static void larger_stack(void) {
  char *deep = (char *)argv - (20 << 20);
  CHECK(SYS(getrandom, deep, 1) == -EFAULT && SYS(setrlimit, 3, LONGS(32 << 20, -1)) == 0 && SYS(getrandom, deep, 1) == 1);
}

const struct scenario scenarios[] = {
  SCENARIO(heap), SCENARIO(anonymous), SCENARIO(mapped_file), SCENARIO(library), SCENARIO(larger_stack),
};
