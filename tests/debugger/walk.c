/*
 * A Linux program with a little of everything that makes going backward hard: recursion deep enough to spill, a
 * rotating loop, a longjmp, writes by system calls, and a value that changes and changes back.
 *
 *   ia64-linux-gnu-gcc -O1 -g -fdebug-prefix-map="$PWD=." -fno-inline -fno-toplevel-reorder -mno-sdata -ffreestanding \
 *     -static -nostdlib -Wl,-z,max-page-size=4096 walk.c -o walk.elf
 */
typedef unsigned long u64;

enum { EXIT = 1025, READ = 1026, WRITE = 1027, OPEN = 1028 };

volatile u64 counter, flicker, quiet = 7, result, copy;
char input[8];
u64 samples[8];
u64 jump_buffer[4];

long call(long a, long b, long c, long number);
void rotate(u64 *to, u64 first);
int set_jump(u64 *buffer) __attribute__((returns_twice));
void long_jump(u64 *buffer) __attribute__((noreturn));

u64 fib(u64 n) {
  counter++;
  return n < 2 ? n : fib(n - 1) + fib(n - 2);
}

/* `kept` lives in a stacked register across the call. */
u64 deep(u64 n, u64 kept) { return n ? deep(n - 1, kept * 3 + 1) ^ kept : kept; }

void escape(u64 n) {
  if (n == 0) long_jump(jump_buffer);
  escape(n - 1);
  counter++;
}

void publish(u64 value) { copy = value; }

/* Echoes four bytes of the file that its argument names, or else of its input, twice. */
long work(char **argv) {
  long file = argv[1] ? call((long)argv[1], 0, 0, OPEN) : 0;
  call((long)"/no/such/file", 0, 0, OPEN);
  for (int round = 0; round < 2; round++) {
    long length = call(file, (long)input, 4, READ);
    call(1, (long)input, length > 0 ? length : 0, WRITE);
    flicker = 1;
    flicker = 0;
    quiet = quiet;
    result = fib(5);
    result += deep(40, round + 5);
    rotate(samples, result);
    if (!set_jump(jump_buffer)) escape(3);
    publish(result);
  }
  return counter;
}

#define FUNCTION(name, body) asm(".text\n.global " #name "\n.proc " #name "\n" #name ":\n" body "\n.endp " #name)

FUNCTION(_start,
         "alloc r2=ar.pfs,0,0,4,0; movl gp=__gp; adds r32=24,sp;; br.call.sptk b0=work;;"
         "mov r32=r8; mov r35=1025; br.call.sptk b0=call");

/* Gives the error negated. */
FUNCTION(call, "mov r15=r35;; break 0x100000;; cmp.eq p6,p0=-1,r10;; (p6) sub r8=r0,r8; br.ret.sptk b0");

/* A pipeline of two stages: r32 is computed in one turn, and stored as r33 in the next. It also passes through f32. */
FUNCTION(rotate,
         "alloc r2=ar.pfs,2,6,0,8; mov r3=ar.lc; mov r14=r32; mov r15=r33; mov r16=pr;;"
         "mov ar.lc=7; mov ar.ec=2; mov pr.rot=1<<16;;"
         "1: (p16) adds r32=3,r15; (p16) adds r15=1,r15; (p17) st8 [r14]=r33,8;;"
         "(p16) setf.sig f32=r32; (p17) getf.sig r17=f33; br.ctop.sptk 1b;;"
         "clrrrb;; mov ar.lc=r3; mov pr=r16,-1; br.ret.sptk b0");

FUNCTION(set_jump,
         "mov r14=ar.bsp; mov r15=ar.pfs; mov r16=b0;; st8 [r32]=r14,8;; st8 [r32]=r15,8;; st8 [r32]=r16,8;;"
         "st8 [r32]=sp; mov r8=0; br.ret.sptk b0");

FUNCTION(long_jump,
         "mov r2=r32;; ld8 r14=[r2],8;; ld8 r15=[r2],8;; ld8 r16=[r2],8;; ld8 sp=[r2];;"
         "flushrs;; mov r17=ar.rsc;; mov ar.rsc=0;; mov ar.bspstore=r14;; mov ar.rnat=r0; mov ar.rsc=r17;;"
         "mov ar.pfs=r15; mov b0=r16; mov r8=1;; br.ret.sptk b0");
