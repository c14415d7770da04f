/* A guest is a table of scenarios, of which argv[1] picks one. It prints "ok", or the line of the check that failed. */

enum {
  exit_ = 1025, read, write, open, close, creat, link, unlink, chdir = 1034, fchdir, chmod = 1038, lseek = 1040,
  getpid, access = 1049, kill = 1053, rename, mkdir, rmdir, dup, pipe, brk = 1060, ioctl = 1065, fcntl, umask,
  dup2 = 1070, setrlimit = 1084, getrlimit, select = 1089, poll, symlink, readlink, ftruncate = 1098,
  setitimer = 1118, uname = 1130, readv = 1146, writev, pread, pwrite, mmap = 1151, munmap, mprotect = 1155, mremap,
  nanosleep = 1168, sigaltstack = 1176, sigaction, sigpending, sigprocmask, sigsuspend = 1182, sigtimedwait, getcwd,
  sendfile = 1187, socket = 1190, madvise = 1209, stat, lstat, fstat, getdents = 1214, timer_create = 1248,
  timer_settime, clock_gettime = 1254, inotify_init = 1277,
  openat = 1281, utimensat = 1306, pipe2 = 1317, getrandom = 1339, memfd_create,
};
enum {
  ENOENT = 2, ESRCH, EINTR, EBADF = 9, EAGAIN = 11, ENOMEM, EACCES, EFAULT, EEXIST = 17, ENOTDIR = 20, EISDIR, EINVAL,
  EMFILE = 24, ENOTTY, ESPIPE = 29, EPIPE = 32, ERANGE = 34, ENOSYS = 38, ENOTEMPTY,
};
enum { O_WRONLY = 1, O_RDWR, O_CREAT = 0100, O_EXCL = 0200, O_APPEND = 02000, O_NONBLOCK = 04000, O_DIRECTORY = 0200000 };
enum { R = 1, RW = 3, RX = 5, SHARED = 1, PRIVATE, FIXED = 0x10, ANONYMOUS = 0x22, PAGE = 4096 };
enum { SIGINT = 2, SIGILL = 4, SIGTRAP, SIGBUS = 7, SIGFPE, SIGKILL, SIGUSR1, SIGSEGV, SIGUSR2, SIGPIPE, SIGALRM, SIGTERM };
enum { SA_ONSTACK = 0x8000000, SA_RESTART = 0x10000000 };

struct info { int signal, error, code; long address, value, isr, rest[11]; };
struct context {
  long flags, nat, stack[3], ip, cfm, um, rsc, *bsp, rnat, ccv, unat, fpsr, pfs, lc, pr, b[8], r[32];
  long f[128][2] __attribute__((aligned(16))), rest[16], mask;
};
typedef void handler(int signal, struct info *info, struct context *context);

long sys6(long, long, long, long, long, long, long);
#define SYS_(n, a, b, c, d, e, f, ...) sys6(n, (long)(a), (long)(b), (long)(c), (long)(d), (long)(e), (long)(f))
#define SYS(...) SYS_(__VA_ARGS__, 0, 0, 0, 0, 0, 0)
#define LONGS(...) ((long[]){__VA_ARGS__})
#define CHECK(condition) ((condition) ? (void)0 : failed(__LINE__))

static char **argv;

static inline long length(const char *text) {
  long n = 0;
  while (text[n]) n++;
  return n;
}

static inline int same(const char *a, const char *b) {
  while (*a && *a == *b) a++, b++;
  return *a == *b;
}

static inline void print(const char *text) { SYS(write, 1, text, length(text)); }

static void failed(int line) {
  char text[] = "line 000\n";
  for (; line >= 100; line -= 100) text[5]++;
  for (; line >= 10; line -= 10) text[6]++;
  text[7] += line;
  print(text);
  SYS(exit_, 1);
}

static inline void handle(int signal, handler *function, long flags) {
  CHECK(SYS(sigaction, signal, LONGS((long)function, flags, 0), 0, 8) == 0);
}

void *memcpy(void *to, const void *from, unsigned long count) {
  while (count--) ((volatile char *)to)[count] = ((const char *)from)[count];
  return to;
}

void *memset(void *to, int byte, unsigned long count) {
  while (count--) ((volatile char *)to)[count] = byte;
  return to;
}

extern const struct scenario { const char *name; void (*run)(void); } scenarios[];
#define SCENARIO(name) {#name, name}

void begin(long *stack) {
  argv = (char **)stack + 1;
  const struct scenario *scenario = scenarios;
  while (!same(scenario->name, argv[1])) scenario++;
  scenario->run();
  print("ok\n");
  SYS(exit_, 0);
}
