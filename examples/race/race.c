/*
 * Two tellers pay into one account, with no lock. It is a Linux program that needs no C library:
 *
 *   ia64-linux-gnu-gcc -O0 -g -gno-variable-location-views -fdebug-prefix-map="$PWD/=" -ffreestanding \
 *     -static -nostdlib -Wl,-z,max-page-size=4096 examples/race/race.c examples/race/threads.s -o examples/race/race.elf
 */
long spawn(void (*function)(void), void *stack, long size, volatile int *tid);
long system_call(long number, long a, long b, long c);

enum { WRITE = 1027, FUTEX = 1230, TELLERS = 2, PAYMENTS = 1000 };

#define SAY(text) system_call(WRITE, 1, (long)text, sizeof text - 1)

volatile long balance;

static void pay_in(long amount) {
  long old = balance;
  balance = old + amount;
}

static void teller(void) {
  for (int n = 0; n < PAYMENTS; n++) pay_in(10);
}

static long stacks[TELLERS][1024] __attribute__((aligned(16)));
static volatile int running[TELLERS];

int main(void) {
  for (int n = 0; n < TELLERS; n++) spawn(teller, stacks[n], sizeof stacks[n], &running[n]);
  for (int n = 0; n < TELLERS; n++) {
    for (int tid; (tid = running[n]);) system_call(FUTEX, (long)&running[n], 0, tid);
  }
  int wrong = balance != TELLERS * PAYMENTS * 10;
  if (wrong) SAY("money is missing\n");
  else SAY("the books agree\n");
  return wrong;
}
