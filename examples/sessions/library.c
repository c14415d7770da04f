/* Start-up code, and a heap of small blocks that reuses the last one freed, as most do. */
#include "library.h"

static union block {
  union block *next;
  char bytes[32];
} heap[64], *freed;
static int used;

void *malloc(unsigned long size) {
  union block *block = freed;
  if (size > sizeof *block) return 0;
  if (!block) return used < 64 ? &heap[used++] : 0;
  freed = block->next;
  return block;
}

void free(void *pointer) {
  union block *block = pointer;
  block->next = freed;
  freed = block;
}

char *strcpy(char *to, const char *from) {
  for (char *end = to; (*end++ = *from++);) continue;
  return to;
}

void _start(void) {
  __asm__ volatile("movl gp = __gp;;" ::: "memory");
  __asm__ volatile("mov out0 = %0; mov r15 = 1025;; break 0x100000" : : "r"(main()) : "out0", "r15");
}
