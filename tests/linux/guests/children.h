/* For the guests that fork. */
#include "guest.h"

enum {
  execve = 1033, mknod = 1037, getppid = 1042, getpgid = 1079, setpgid, setsid, gettid = 1105, wait4 = 1126, clone = 1128,
  flock = 1145, sched_yield = 1164, prctl = 1170, futex = 1230, tgkill = 1235, exit_group,
};
enum { ENOEXEC = 8, ECHILD = 10, ETIMEDOUT = 110, SIGCHLD = 17, SIGCONT, SIGSTOP, WNOHANG = 1, WSTOPPED, WCONTINUED = 8 };

/* Runs the statements in a new process, and gives its id. */
#define CHILD(...) ({ long child = SYS(clone, SIGCHLD); if (child == 0) { __VA_ARGS__; SYS(exit_group, 0); } child; })

static inline int status_of(long child, int options) {
  int status = -1;
  CHECK(SYS(wait4, child, &status, options) == child);
  return status;
}

static inline void sleep_for(long nanoseconds) { SYS(nanosleep, LONGS(0, nanoseconds)); }
