/* Values of every kind of C type, in frames of every kind. It links no library. */
typedef unsigned long size_t;
enum colour { RED, GREEN = 5, BLUE };
enum mode { READING = 1, WRITING = 2, SHARING = 4 };

struct hidden;
struct point { double x, y; };
struct shape {
  char name[24];
  enum colour colour;
  struct point corner;
  unsigned filled : 1;
  int depth : 5;
  union { int sides; unsigned char bytes[4]; };
  struct shape *next;
  int (*area)(int);
};

int other(void);
extern struct hidden *secret;

static volatile int count = 1;
__thread long depth;
volatile long sink;
long double third = 1.0L / 3;
float half = 0.5f;
_Bool ready = 1;
enum mode mode = READING | SHARING;
short grid[2][3] = {{1, 2, 3}, {4, 5, -6}};
int zeros[30];
const char *greeting = "say \"hi\"\n";

__attribute__((noipa)) int square(int side) { return side * side; }

struct shape last = {"last", BLUE, {3, 4}, 0, 7, {6}, 0, 0};
struct shape first = {"first", GREEN, {1.5, -2}, 1, -3, {4}, &last, square};

__attribute__((noipa)) void stop(void) { sink++; }

static inline __attribute__((always_inline)) void add(long amount) {
  sink += amount;
  stop();
}

/* The register that held `lost` has been reused by the time that `stop` is called. */
__attribute__((noipa)) long forget(long lost) {
  long later = ({ long same = lost; __asm__ volatile("add %0 = 1, %0" : "+r"(same)); same; });
  stop();
  return later;
}

__attribute__((noipa)) double mixed(int whole, double real, struct point at, float small, long e, long f, long g, long h) {
  double kept = real * at.x;
  stop();
  return kept + whole + at.y + small + e + f + g + h;
}

/* Deep enough for the outer frames to be spilled, with a buffer so that each has a stack frame of its own. */
__attribute__((noipa)) long descend(int level) {
  volatile char buffer[20];
  buffer[0] = level;
  if (level == 40) stop();
  else descend(level + 1);
  return buffer[0] + level;
}

__attribute__((noipa)) void varying(int length) {
  volatile int numbers[length];
  for (int i = 0; i < length; i++) numbers[i] = i * i;
  stop();
  sink = numbers[0];
}

__attribute__((noipa)) int run(void) {
  static int calls;
  calls++;
  depth = 7;
  for (int i = 0; i < 3; i++)
    first.depth = square(i);
  add(20);
  add(300);
  forget(39);
  sink = mixed(1, 2.5, first.corner, 0.25f, 5, 6, 7, 8);
  descend(0);
  varying(4);
  return other() + count + calls + (secret == 0);
}

static long thread_block[8] __attribute__((aligned(16)));

void _start(void) {
  __asm__ volatile("movl gp = __gp;;" ::: "memory");
  __asm__ volatile("mov r13 = %0;;" : : "r"(thread_block) : "memory");
  run();
  __asm__ volatile("mov out0 = 0; mov r15 = 1025;; break 0x100000" ::: "out0", "r15");
}
