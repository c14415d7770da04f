/*
 * Kinds of code for the benchmarks and tests, as one freestanding Linux program: workloads.elf NAME ROUNDS.
 * Each prints a checksum. bench/build.sh builds it.
 */
typedef unsigned long word;
#define SEPARATE __attribute__((noipa))
#define CELLS 16384

word state = 0x9e3779b97f4a7c15;
word cells[CELLS];
/* One word that is written once, beside one that is written all the time. */
struct {
  unsigned quiet, busy;
} neighbours;

word system_call(word a, word b, word c, word number);
asm(".global system_call, _start\n"
    "system_call: alloc r2=ar.pfs,0,0,4,0; mov r15=r35;; break.i 0x100000;; br.ret.sptk b0;;\n"
    "_start: alloc r2=ar.pfs,0,0,1,0; movl gp=__gp; adds r32=24,sp;;\n"
    "  movl r3=0x9804c0270033f;; mov ar.fpsr=r3;; br.call.sptk b0=start;;\n");

SEPARATE word draw(void) {
  state = state * 6364136223846793005 + 1442695040888963407;
  neighbours.busy++;
  return state >> 20;
}

SEPARATE void sift(word at, word count) {
  word value = cells[at];
  for (word child; (child = 2 * at + 1) < count; at = child) {
    if (child + 1 < count && cells[child] < cells[child + 1]) child++;
    if (cells[child] <= value) break;
    cells[at] = cells[child];
  }
  cells[at] = value;
}

/* Loads, stores and branches that cannot be predicted. */
word heapsort(void) {
  for (word n = 0; n < CELLS; n++) cells[n] = draw();
  for (word n = CELLS / 2; n--;) sift(n, CELLS);
  for (word n = CELLS; --n;) {
    word largest = cells[0];
    cells[0] = cells[n];
    cells[n] = largest;
    sift(0, n);
  }
  return cells[CELLS / 3];
}

SEPARATE word ackermann(word m, word n) {
  return m == 0 ? n + 1 : n == 0 ? ackermann(m - 1, 1) : ackermann(m - 1, ackermann(m, n - 1));
}

SEPARATE word paths(word x, word y) { return x == 0 || y == 0 ? 1 : paths(x - 1, y) + paths(x, y - 1); }

/* Calls, shallow and deep enough to spill the register stack. */
word calls(void) { return ackermann(3, 5) + paths(9, 9); }

/* A bytecode interpreter: indirect branches. */
word bytecode(void) {
  static unsigned char code[512];
  word stack[8] = {1, 2, 3, 4, 5, 6, 7, 8}, top = 0;
  for (word n = 0; n < sizeof code; n++) code[n] = draw();
  for (word n = 0; n < 200 * sizeof code; n++) {
    word op = code[n % sizeof code], *a = &stack[top % 8], b = stack[(top + op / 8) % 8];
    switch (op % 8) {
      case 0: *a += b; break;
      case 1: *a ^= b >> 3; break;
      case 2: *a -= op; break;
      case 3: *a = *a << 1 | *a >> 63; break;
      case 4: top++; break;
      case 5: top--; break;
      case 6: n += b & 1; break;
      case 7: *a = cells[b % CELLS]++ + n; break;
    }
  }
  return stack[0] ^ stack[5];
}

/* Integer division, which goes through the floating-point unit. */
word euclid(void) {
  word sum = 0;
  for (word n = 0; n < 2000; n++) {
    word a = draw(), b = draw() | 1;
    while (b) {
      word rest = a % b;
      a = b;
      b = rest;
    }
    sum += a;
  }
  return sum;
}

/* Double-precision arithmetic. */
word mandelbrot(void) {
  word total = 0;
  for (long row = -24; row < 24; row++) {
    for (long column = -64; column < 32; column++) {
      double x = 0, y = 0;
      for (word n = 0; n < 100 && x * x + y * y < 4; n++, total++) {
        double next = x * x - y * y + column / 31.0;
        y = 2 * x * y + row / 23.0;
        x = next;
      }
    }
  }
  return total;
}

/* System calls: getpid. */
word syscalls(void) {
  word failed = 0;
  for (word n = 0; n < 1000; n++) failed += (long)system_call(0, 0, 0, 1041) <= 0;
  return failed;
}

static const struct {
  const char *name;
  word (*run)(void);
} workloads[] = {
    {"heapsort", heapsort}, {"calls", calls},           {"bytecode", bytecode},
    {"euclid", euclid},     {"mandelbrot", mandelbrot}, {"syscalls", syscalls},
};

static int same(const char *a, const char *b) {
  while (*a && *a == *b) a++, b++;
  return *a == *b;
}

SEPARATE int run(const char *name, const char *digits) {
  word rounds = 0, sum = 0;
  char line[17];
  while (*digits) rounds = 10 * rounds + *digits++ - '0';
  neighbours.quiet = 1;
  for (word n = 0; n < sizeof workloads / sizeof *workloads; n++) {
    if (!same(workloads[n].name, name)) continue;
    while (rounds--) sum = 31 * sum + workloads[n].run();
    for (int digit = 0; digit < 16; digit++) line[digit] = "0123456789abcdef"[sum >> (60 - 4 * digit) & 15];
    line[16] = '\n';
    system_call(1, (word)line, sizeof line, 1027);
    return 0;
  }
  return 2;
}

void start(char **argv) { system_call(argv[1] && argv[2] ? run(argv[1], argv[2]) : 2, 0, 0, 1025); }
