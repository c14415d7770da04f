/* A library whose entry point has the name of a function in heap.c, and which calls into another. */
int elsewhere(void);
int twin(int n) { return n + 2; }
int outward(void) { return elsewhere() + 1; }
