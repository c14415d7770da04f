/* Runs the cases of fault-cases.s. Each must end in the signal that it names, and is then left by way of the context. */
#include "guest.h"

extern const struct fault { long start, signal, code; const char *text; } faults[];
extern const long recover_address;
static struct info last;
void attempt(long start);

static void caught(int signal, struct info *info, struct context *context) {
  last.signal = signal, last.code = info->code;
  context->ip = recover_address;
  context->um = 0;
}

static void all(void) {
  for (int signal = SIGILL; signal <= SIGSEGV; signal++)
    if (signal != SIGKILL) handle(signal, caught, 0);
  for (const struct fault *fault = faults; fault->start; fault++) {
    last.signal = last.code = 0;
    attempt(fault->start);
    if (last.signal != fault->signal || last.code != fault->code) print(fault->text), print("\n");
  }
}

const struct scenario scenarios[] = {SCENARIO(all)};
