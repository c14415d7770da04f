#include "harness.h"

#define IVT 0x600000UL
#define POISON 0x7770UL
#define SELF_SIZE 24

struct state log[16], *log_end;
struct resume resume;
int show_stack;
extern char stub[], stub_end[], entering[];
void enter(u64 code, u64 psr, u64 r2, u64 r3);

void say(const char *text) { while (*text) ssc(*text++, 0, 0, 0, 31); }
void hex(u64 n) {
  if (n >> 4) hex(n >> 4);
  ssc("0123456789abcdef"[n & 15], 0, 0, 0, 31);
}
void value(const char *name, u64 n) { say(" "), say(name), say("="), hex(n); }
void heading(const char *text) { say("# "), say(text), say("\n"); }

#define INSERT(instruction) \
  SET("cr.ifa", address); SET("cr.itir", itir); \
  asm volatile(";; " instruction ";; srlz.i;;" ::"r"(pte), "r"((u64)slot) : "memory")
void itc_d(u64 address, u64 itir, u64 pte) { int slot = 0; INSERT("itc.d %0"); }
void itc_i(u64 address, u64 itir, u64 pte) { int slot = 0; INSERT("itc.i %0"); }
void itr_d(int slot, u64 address, u64 itir, u64 pte) { INSERT("itr.d dtr[%1]=%0"); }
void itr_i(int slot, u64 address, u64 itir, u64 pte) { INSERT("itr.i itr[%1]=%0"); }

static void purge(u64 address, u64 size) {
  asm volatile("ptr.d %0,%1;; ptr.i %0,%1;; srlz.i;;" ::"r"(address), "r"(size << 2) : "memory");
}
void map(u64 pte) { itc_d(PAGE, ITIR(14, KEY), FRAME | pte), itc_i(PAGE, ITIR(14, KEY), FRAME | pte); }
void map_self(u64 pte) {
  purge(0, SELF_SIZE);
  itr_d(0, 0, ITIR(SELF_SIZE, 0), OPEN), itr_i(0, 0, ITIR(SELF_SIZE, 0), pte);
}

static void copy(u64 to, u64 from, u64 size) {
  for (u64 n = 0; n < size; n += 8) AT(to + n) = AT(from + n);
  asm volatile("fc %0;; sync.i;; srlz.i;;" ::"r"(to));
}
void plant(u64 address) { copy(address, CODE("mov r8=0x600d"), 48); }

void reset(void) {
  for (u64 n = 0; n < 8; n++) SET_AT("rr", n << 61, RR(n ? RID + n - 1 : 0, 14, 0));
  purge(PAGE, 28);
  asm volatile("ptc.e r0;; srlz.i;;");
  map_self(OPEN);
  for (u64 n = 0; n < 4; n++) SET_AT("pkr", n, n ? 0 : PKR(0, 0));
  for (u64 n = 0; n < 4; n++) { SET_AT("dbr", n, 0); SET_AT("ibr", n, 0); }
  SET("cr.dcr", 0); SET("cr.pta", 15 << 2); SET("cr.itv", BIT(16)); SET("cr.tpr", 0);
  SET("ar.fpsr", 0x9804c0270033fUL);
  for (int n = 0; n < 4; n++) SET("cr.eoi", 0);
  while (GET("cr.ivr") != 15) SET("cr.eoi", 0);
  AT(FRAME) = 0x1122334455667788, AT(FRAME + 8) = 0x99;
  resume.count = 0;
}

void run(u64 code, u64 psr, u64 r2, u64 r3) {
  SET("cr.isr", POISON); SET("cr.ifa", POISON); SET("cr.itir", POISON); SET("cr.iipa", POISON);
  SET("cr.ifs", POISON); SET("cr.iim", POISON); SET("cr.iha", POISON);
  log_end = log;
  enter(code, psr, r2, r3);
}

/* What the interruption left alone is not shown, and addresses in the case's own code are relative to its start. */
static void field(const char *name, u64 n, u64 code) {
  if (n == POISON) return;
  if (n - code < 0x200 && code < IVT) say(" "), say(name), say("=.+"), hex(n - code);
  else if (n == (u64)entering) say(" "), say(name), say("=rfi");
  else value(name, n);
}

static void results(struct state *s, u64 code) {
  if (s->nat) say(" r8=NaT");
  else if (s->r8 != -1UL) field("r8", s->r8, code);
  if (s->r9) field("r9", s->r9, code);
}

void report(const char *name, u64 code, u64 psr, u64 r2, u64 r3) {
  run(code, psr, r2, r3);
  for (struct state *s = log; s < log_end; s++) {
    say(s == log ? name : "  then"), say(" ->");
    if (s->done && s->vector == IVT + 0x2c00) {
      say(" ok");
      if ((s->ipsr ^ psr) & ~RI(3)) value("psr", s->ipsr & ~RI(3));
    } else {
      value("vector", s->vector - IVT);
#define FIELD(name) field(#name, s->name, code)
      FIELD(isr), FIELD(iip), FIELD(ipsr);
      /* Each of these is defined for some vectors only. */
      u64 vector = (s->vector - IVT) >> 8, paged = vector <= 0x28 || (vector >= 0x50 && vector <= 0x53);
      /* A nested fault leaves them as the one before it did. */
      int stale = vector == 0x14 && s == log;
      if (stale) paged = 0;
      if (vector == 0x56) paged = (s->isr & 0xf0) == 0x20;
      if (paged || (vector >= 0x59 && vector <= 0x5b)) FIELD(ifa);
      if (paged) FIELD(itir);
      if (!stale && !(s->isr & BIT(39))) FIELD(iipa);
      FIELD(ifs), FIELD(iim);
      if (vector <= 8) FIELD(iha);
      FIELD(psr);
    }
    results(s, code);
    if (show_stack) value("bsp", s->bsp), value("bspstore", s->bspstore);
    say("\n");
  }
  reset();
}

void brief(u64 code, u64 psr, u64 r2, u64 r3) {
  run(code, psr, r2, r3);
  say(" ");
  if (!log->done) hex((log->vector - IVT) >> 8), say("/"), hex(log->isr >> 32), say("."), hex(log->isr & 0xffffffff);
  else if (log->nat) say("NaT");
  else if (log->r8 < 4) hex(log->r8);
  else say("ok");
}

#define GROUPS(each) each(faults) each(registers) each(accesses) each(rights) each(deferral) each(tlb) each(vhpt) \
  each(stack) each(traps) each(interrupts) each(messages) each(disks) each(echo) each(clocks) each(sources)
#define DECLARE(name) void name(void);
GROUPS(DECLARE)

static int starts(const char *text, const char *word) { return !*word || (*text == *word && starts(text + 1, word + 1)); }

/* The arguments name the groups to run. Each comes with a space after it. */
int main(void) {
  static char argument[256];
  ssc(0, 0, 0, 0, 20);
  ssc((u64)argument, 0, 0, 0, 75);
  for (u64 vector = 0; vector < 0x8000; vector += 0x100) copy(IVT + vector, (u64)stub, stub_end - stub);
  SET("cr.iva", IVT);
  reset();
#define CHOOSE(name) if (starts(next, #name " ")) { name(), show_stack = 0, next += sizeof(#name); continue; }
  for (const char *next = argument; *next;) {
    GROUPS(CHOOSE)
    say("no such group\n");
    return ssc(1, 0, 0, 0, 66);
  }
  return ssc(0, 0, 0, 0, 66);
}
