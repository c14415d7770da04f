/* External interrupts: inter-processor messages, priorities, and the interval timer. */
#include "harness.h"

#define BLOCK 0xfee00000UL
#define NOPS "{ .mii; nop 0; nop 0; nop 0;; }; { .mii; nop 0; nop 0; nop 0;; }"

static void send(u64 vector) { ssc(2, vector, 0, 0, 58), ssc(2, 0, 0, 0, 59); }
static void pending(const char *name) {
  say(name), say(" ->");
  value("irr0", GET("cr.irr0")), value("irr1", GET("cr.irr1")), value("irr2", GET("cr.irr2")), value("irr3", GET("cr.irr3"));
  say("\n");
}
static void accept(void) { value("ivr", GET("cr.ivr")); }
static void end(void) { SET("cr.eoi", 0); say(" eoi"); }
static void next(const char *name) { say("\n"), reset(), say(name), say(" ->"); }

static void priorities(void) {
  send(0x10), send(0x41), send(0xff), send(0x80), pending("four vectors");
  say("in order ->");
  for (int n = 0; n < 5; n++) accept(), end();
  next("nested"), send(0x30), accept(), send(0x20), accept(), send(0x31), accept(), send(0x30), accept();
  end(), accept(), end(), accept(), end(), accept();
  next("tpr.mic"), send(0x3f), send(0x40), SET("cr.tpr", 0x30), accept(), end(), accept(), SET("cr.tpr", 0x20), accept();
  next("tpr.mmi"), send(0xf0), SET("cr.tpr", BIT(16)), accept(), SET("cr.tpr", 0), accept();
  next("twice"), send(0x50), send(0x50), accept(), end(), accept();
  say("\n"), reset();
}

static void timed(const char *name, u64 psr, u64 itv) {
  SET("cr.itv", itv);
  run(CODE("mov r9=ar.itc;; add r9=200,r9;; mov cr.itm=r9;; srlz.d;; 1: mov r8=ar.itc;; sub r8=r8,r9;; cmp.gt p6,p0=r8,r2;; (p6) br.sptk 2f;; br.sptk 1b;; 2:"), psr, 2000, 0);
  say(name), value("vector", log->vector & 0x7fff), value("ipsr", log->ipsr & ~RI(3)), pending(""), reset();
}

void interrupts(void) {
  priorities();
  heading("delivery");
  send(0x20), NAMED("pending at rfi", PHYSICAL | I | RI(1), 0, 0, NOPS);
  send(0x20), NAMED("without psr.ic", BN | I, 0, 0, NOPS);
  send(0x20), NAMED("before a fault", VIRTUAL | I, 0, 0, "break 1");
  send(0x20), report("before a fetch", PAGE, VIRTUAL | I, 0, 0);
  send(0x20), NAMED("with one-shot bits", PHYSICAL | I | ED | DD | DA | ID | IA, 0, 0, NOPS);
  send(0x20), CASE(PHYSICAL, 0, 0, "{ .mii; ssm psr.i; nop 0; nop 0;; }; srlz.d;; " NOPS);
  send(0x20), CASE(PHYSICAL, 0, IC | I, "{ .mii; mov psr.l=r3; nop 0; nop 0;; }; srlz.d;; " NOPS);
  send(0x20), CASE(PHYSICAL | SS, 0, 0, "ssm psr.i;; " NOPS);
  send(0x20), SET("cr.tpr", 0x20), CASE(PHYSICAL | I, 0, 0, NOPS "; mov cr.tpr=r0;; srlz.d;; " NOPS);
  send(0x20), GET("cr.ivr"), send(0x20), CASE(PHYSICAL | I, 0, 0, NOPS "; mov cr.eoi=r0;; srlz.d;; " NOPS);
  send(0x20), send(0x30), resume = (struct resume){ CODE("mov r8=cr.ivr;; mov cr.eoi=r0;; srlz.d;; rfi"), 3 };
  NAMED("two in turn", PHYSICAL | I, 0, 0, NOPS);
  heading("the interval timer");
  timed("taken", PHYSICAL | I, 0xef), timed("pending", PHYSICAL, 0x40), timed("masked", PHYSICAL | I, BIT(16) | 0xef);
}

/* Ski has no processor interrupt block. */
#define send(message) (AT(BLOCK) = (message))
void messages(void) {
  say("NMI ->"), send(0xf0), send(4 << 8), SET("cr.tpr", BIT(16)), accept(), accept(), end(), accept();
  next("ExtINT"), send(0xf0), send(7 << 8), accept(), accept(), end(), accept();
  next("ExtINT and tpr"), send(7 << 8), SET("cr.tpr", BIT(16)), accept(), SET("cr.tpr", 0xf0), accept();
  say("\n"), reset();
  AT(BLOCK | BIT(63)) = 0x21, pending("uncacheable"), reset();
  AT(BLOCK + 0x10) = 0x22, pending("another eid"), reset();
  AT(BLOCK + 0x1000) = 0x23, pending("another id"), reset();
  AT(BLOCK + 8) = 0x24, pending("redirectable"), reset();
  SET("cr.lid", 0x01020000), AT(BLOCK + 0x1020) = 0x25, send(0x26), pending("cr.lid"), SET("cr.lid", 0), reset();
  send(5), pending("a reserved vector"), reset();
  CASE(PHYSICAL | I, BLOCK, 0x10, "{ .mii; st8 [r2]=r3; nop 0; nop 0;; }; " NOPS);
  CASE(PHYSICAL | I, BLOCK, 0x10, "{ .mmi; nop 0; st8 [r2]=r3,8; mov r9=r2;; }; " NOPS);
  CASE(PHYSICAL, BLOCK, 0x10, "st8 [r2]=r3;; " NOPS);
  itc_d(PAGE, ITIR(14, 0), BLOCK | OPEN | UC), CASE(VIRTUAL | I | USER, PAGE, 0x10, "st8 [r2]=r3;; " NOPS);
  send(4 << 8), NAMED("NMI without psr.i", PHYSICAL, 0, 0, NOPS);
  send(4 << 8), NAMED("NMI", PHYSICAL | I, 0, 0, NOPS);
}
