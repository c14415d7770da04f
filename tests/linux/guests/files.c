#include "guest.h"

struct status { long device, inode, links; int mode, uid, gid; long special, size, times[6], rest[5]; };
struct entry { long inode, next; short length; char type, name[]; };
struct poll { int fd; short events, happened; };
static char buffer[70000];
static struct status status;

/* Whether a read gave this text. */
static int got(long count, const char *text) {
  buffer[count < 0 ? 0 : count] = 0;
  return count >= 0 && same(buffer, text);
}

static void contents(void) {
  long fd = SYS(open, "a", O_RDWR | O_CREAT | O_EXCL, 0600);
  CHECK(fd == 3 && SYS(open, "a", O_CREAT | O_EXCL) == -EEXIST);
  CHECK(SYS(writev, fd, LONGS((long)"hello ", 6, 0, 0, (long)"world", 5), 3) == 11);
  CHECK(SYS(pwrite, fd, "J", 1, 0) == 1 && SYS(lseek, fd, 0, 1) == 11);
  CHECK(SYS(lseek, fd, -5, 2) == 6 && got(SYS(read, fd, buffer, 99), "world") && SYS(read, fd, buffer, 99) == 0);
  CHECK(SYS(lseek, fd, -99, 1) == -EINVAL && SYS(lseek, fd, 0, 0) == 0);
  CHECK(got(SYS(readv, fd, LONGS((long)buffer, 2, (long)buffer + 2, 3), 2), "Jello"));
  CHECK(SYS(ftruncate, fd, 5) == 0 && SYS(fstat, fd, &status) == 0 && status.size == 5 && status.mode == 0100600);
  long end = SYS(open, "a", O_WRONLY | O_APPEND);
  CHECK(SYS(write, end, "!", 1) == 1 && SYS(read, end, buffer, 1) == -EBADF);
  CHECK(SYS(dup2, fd, 9) == 9 && SYS(close, fd) == 0 && got(SYS(read, 9, buffer, 99), "!") && SYS(dup, 9) == fd);
  CHECK(SYS(sendfile, 2, fd, LONGS(1), 99) == 5);
}

static void bad_arguments(void) {
  long fd = SYS(open, "a", O_RDWR | O_CREAT, 0600);
  CHECK(SYS(write, fd, 0, 1) == -EFAULT && SYS(write, fd, 0, 0) == 0 && SYS(write, 77, buffer, 1) == -EBADF);
  CHECK(SYS(open, 0) == -EFAULT && SYS(open, "") == -ENOENT && SYS(open, "a/b") == -ENOTDIR);
  CHECK(SYS(fstat, fd, "read-only") == -EFAULT && SYS(readv, fd, buffer, 1025) == -EINVAL);
  char *page = (char *)SYS(mmap, 0, PAGE, RW, ANONYMOUS, -1);
  CHECK(SYS(write, fd, page + PAGE - 3, -1L) == 3 && SYS(pread, fd, page, 1L << 60, 0) == 3);
  CHECK(SYS(pipe2, 0, 0) == -EFAULT && SYS(dup, 0) == fd + 1);
  CHECK(SYS(setrlimit, 7, LONGS(5, 5)) == 0 && SYS(dup, 0) == -EMFILE && SYS(open, "b", O_CREAT) == -EMFILE);
  CHECK(SYS(access, "b", 0) == -ENOENT);
}

static void directories(void) {
  CHECK(SYS(umask, 0) == 022 && SYS(mkdir, "d", 0777) == 0 && SYS(stat, "d", &status) == 0 && status.mode == 040777);
  long d = SYS(open, "d", O_DIRECTORY);
  CHECK(SYS(close, SYS(openat, d, "a", O_CREAT, 0666)) == 0 && SYS(read, d, buffer, 1) == -EISDIR);
  CHECK(SYS(symlink, "a", "d/link") == 0 && got(SYS(readlink, "d/link", buffer, 99), "a"));
  CHECK(SYS(link, "d/a", "b") == 0 && SYS(rename, "b", "d/b") == 0 && SYS(chmod, "d/link", 0640) == 0);
  CHECK(SYS(utimensat, d, "b", LONGS(0, (1 << 30) - 2, 1000, 0), 0) == 0);
  CHECK(SYS(stat, "d/link", &status) == 0 && status.links == 2 && status.mode == 0100640 && status.times[2] == 1000);
  CHECK(SYS(lstat, "d/link", &status) == 0 && status.mode == 0120777);
  static const char *const names[] = {".", "..", "a", "b", "link"};
  struct entry *entry = (struct entry *)buffer;
  CHECK(SYS(getdents, d, buffer, 8) == -EINVAL);
  for (int n = 0; n < 5; n++) CHECK(SYS(getdents, d, buffer, 30) == entry->length && same(entry->name, names[n]));
  CHECK(entry->type == 10 && SYS(getdents, d, buffer, 999) == 0 && SYS(rmdir, "d") == -ENOTEMPTY);
  CHECK(SYS(fchdir, d) == 0 && SYS(unlink, "b") == 0 && SYS(chdir, "a") == -ENOTDIR && SYS(getcwd, buffer, 2) == -ERANGE);
  CHECK(same(buffer + SYS(getcwd, buffer, 999) - 3, "/d"));
}

static void pipes(void) {
  int ends[2];
  CHECK(SYS(pipe2, ends, O_NONBLOCK) == 0 && SYS(read, ends[0], buffer, 1) == -EAGAIN);
  struct poll polled[] = {{ends[0], 1}, {ends[1], 4}, {77, 1}};
  CHECK(SYS(poll, polled, 1, 1000) == 0 && SYS(write, ends[1], "abc", 3) == 3);
  CHECK(SYS(poll, polled, 3, -1) == 3 && polled[0].happened == 1 && polled[1].happened == 4 && polled[2].happened == 32);
  long set = 1 << ends[0] | 1 << ends[1];
  CHECK(SYS(select, 9, &set) == 1 && set == 1 << ends[0] && SYS(lseek, ends[0], 0, 0) == -ESPIPE);
  CHECK(got(SYS(read, ends[0], buffer, 2), "ab") && SYS(write, ends[1], buffer, sizeof buffer) == 65535);
  CHECK(SYS(close, ends[1]) == 0 && SYS(read, ends[0], buffer, sizeof buffer) == 65536 && SYS(read, ends[0], buffer, 1) == 0);
  handle(SIGPIPE, (handler *)1, 0);
  CHECK(SYS(close, SYS(pipe)) == 0 && SYS(write, ends[1] + 1, "x", 1) == -EPIPE);
}

static void special_files(void) {
  CHECK(SYS(read, SYS(open, "/dev/null"), buffer, 9) == 0 && SYS(read, SYS(open, "/dev/zero"), buffer, 9) == 9);
  CHECK(SYS(open, "/proc/self/mem") == -ENOENT && SYS(open, "/dev/fd/77") == -ENOENT);
  CHECK(got(SYS(readlink, "/proc/self/exe", buffer, 999), argv[0]));
  CHECK(got(SYS(read, SYS(open, "/proc/self/maps"), buffer, 17), "4000000000000000-"));
  CHECK(SYS(ioctl, 0, 0x5401, buffer) == -ENOTTY);
}

static void cat(void) {
  for (long count; (count = SYS(read, 0, buffer, 5000)) > 0;) SYS(write, 1, buffer, count);
}

static void terminal(void) {
  struct { int input, output, control, local; char discipline, keys[19]; } settings;
  short size[4];
  CHECK(SYS(ioctl, 1, 0x5413, size) == 0 && size[0] == 30 && size[1] == 100);
  CHECK(got(SYS(read, 0, buffer, 99), "one\n") && got(SYS(read, 0, buffer, 99), "two\n"));
  CHECK(SYS(ioctl, 0, 0x5401, &settings) == 0);
  settings.local &= ~010; /* ECHO */
  CHECK(SYS(ioctl, 0, 0x5402, &settings) == 0 && got(SYS(read, 0, buffer, 99), "secret\n"));
  settings.local &= ~2; /* ICANON */
  CHECK(SYS(ioctl, 0, 0x5402, &settings) == 0 && got(SYS(read, 0, buffer, 99), "k"));
}

const struct scenario scenarios[] = {
  SCENARIO(contents), SCENARIO(bad_arguments), SCENARIO(directories), SCENARIO(pipes), SCENARIO(special_files),
  SCENARIO(cat), SCENARIO(terminal),
};
