/* A program with an allocator of its own. argv[1] picks what it does. */
#include "../linux/guests/guest.h"

#define KEPT __attribute__((noipa))
enum { clone2_ = 1213, wait4_ = 1126, exit_group_ = 1236, SIGCHLD_ = 17, BLOCK = 64 };

/* Every block has one size. A free one holds the next, as in real allocators. */
static char arena[256 * BLOCK] __attribute__((aligned(16))), *top = arena;
static void **spare;

KEPT void *malloc(unsigned long size) {
  void **block = spare;
  if (size > BLOCK) return 0;
  if (!block) return (top += BLOCK) - BLOCK;
  spare = *block;
  *block = 0;
  return block;
}

KEPT void free(void *pointer) {
  if (!pointer || (char *)pointer < arena || (char *)pointer >= top || (long)pointer % 16) return;
  *(void ***)pointer = spare;
  spare = pointer;
}

KEPT void *realloc(void *old, unsigned long size) {
  long *moved = malloc(size);
  if (!moved) return 0;
  *moved = *(long *)old;
  free(old);
  return moved;
}

KEPT int posix_memalign(void **out, unsigned long alignment, unsigned long size) {
  *out = (top += BLOCK) - BLOCK;
  return 0;
}

struct node { long value; struct node *next; char label[16]; };
static struct node *volatile head;
static volatile long sink;

KEPT static struct node *make(long value) {
  struct node *node = malloc(sizeof *node);
  node->value = value; /* made */
  node->next = 0;
  return node;
}

KEPT static long peek(struct node *node) { return node->value; /* peeked */ }
KEPT static long fib(int n) { return n < 2 ? n : fib(n - 1) + fib(n - 2); }
KEPT static long relay(int n) { return fib(n); }
KEPT static void leave(int status) { SYS(exit_group_, status); }
KEPT static void never(void) { sink = 1; /* never run */ }
KEPT static int twin(int n) { return n + 1; }

/* Often enough for translated code to do it. */
KEPT static void churn(void) {
  for (long n = 0; n < 3000; n++) {
    struct node *node = make(n);
    sink = peek(node);
    free(node);
    if (n == 2900 && argv[2]) sink = peek(node);
  }
}

KEPT static void misuse(void) {
  struct node *a = make(1), *b = make(2), *c = make(3);
  void *aligned;
  free(a->label - 8);
  head = realloc(b, 48);
  b->value = 0; /* stale */
  if (!realloc(head, 1000)) head->value = 5;
  posix_memalign(&aligned, 16, 24);
  free(aligned);
  SYS(read, 0, aligned, 4);
  free(c);
  free(c);
  head->next = a;
}

KEPT static void lose(void) {
  head = make(1);
  head->next = make(2);
  head->next->next = make(3);
  head->next = 0;
}

/* Each process frees what the other goes on to use. */
KEPT static void forks(void) {
  struct node *mine = make(1), *yours = make(2);
  long child = SYS(clone2_, SIGCHLD_);
  free(child ? yours : mine);
  if (child) SYS(wait4_, child);
  sink = peek(child ? mine : yours);
  free(child ? mine : yours);
  if (!child) sink = peek(mine), leave(0);
}

/* Maps library.so, and calls the function at an offset in it. */
KEPT static void library(void) {
  static long descriptor[2];
  char *base = (char *)SYS(mmap, 0, 4 * PAGE, RX, PRIVATE, SYS(open, argv[2], 0), 0);
  descriptor[0] = (long)base + *(long *)(base + 24);
  int (*volatile entry)(int) = (int (*)(int))descriptor;
  sink = twin(1) + entry(2);
}

KEPT static void crash(void) {
  head = make(1);
  if (argv[2]) ((void (*)(void))head->label)();
  sink = head->next->next->value;
}

KEPT static void count(void) {
  sink = relay(12);
  if (sink < 0) never();
  leave(3);
}

const struct scenario scenarios[] = {
  SCENARIO(churn), SCENARIO(misuse), SCENARIO(lose), SCENARIO(forks), SCENARIO(library), SCENARIO(crash), SCENARIO(count),
};
