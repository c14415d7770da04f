/* Debug registers, and the single-step, taken-branch and lower-privilege traps. */
#include "harness.h"

#define READS BIT(63)
#define WRITES BIT(62)
#define RETURN "{ .mii; nop 0; mov ar.pfs=r3; mov b6=r2;; }; { .mib; nop 0; nop 0; br.ret.sptk b6;; }"

static void again(int count) { resume = (struct resume){ CODE("rfi"), count }; }
static void watch(u64 address, u64 how) { SET_AT("dbr", 2, address); SET_AT("dbr", 3, how); }
static void stop_at(u64 address, u64 how) { SET_AT("ibr", 2, address); SET_AT("ibr", 3, how); }

static void data_breakpoints(void) {
  struct access all[] = {
    ACCESS("ld8 r8=[r2]"), ACCESS("ld1 r8=[r2]"), ACCESS("st8 [r2]=r0"), ACCESS("xchg8 r8=[r2],r0"),
    ACCESS("cmpxchg8.acq r8=[r2],r0"), ACCESS("ldf.fill f7=[r2]"), ACCESS("ld8.s r8=[r2]"), ACCESS("lfetch [r2]"),
    ACCESS("lfetch.fault [r2]"), ACCESS("probe.r r8=r2,0"), ACCESS("probe.w.fault r2,0"), ACCESS("fc r2"),
  };
  static const struct { u64 offset, how, psr; } ways[] = {
    { 0, READS | PLM(15) | ALL_BITS, DB }, { 0, WRITES | PLM(15) | ALL_BITS, DB }, { 0, PLM(15) | ALL_BITS, DB },
    { 0, READS | WRITES | PLM(15) | ALL_BITS, 0 }, { 0, READS | WRITES | PLM(15) | ALL_BITS, DB | DD },
    { 0, READS | WRITES | PLM(14) | ALL_BITS, DB }, { 0, READS | WRITES | PLM(8) | ALL_BITS, DB | USER },
    { 4, READS | WRITES | PLM(15) | ALL_BITS, DB }, { 8, READS | WRITES | PLM(15) | ALL_BITS, DB },
    { 0x80, READS | WRITES | PLM(15) | (ALL_BITS & ~0xffUL), DB }, { BIT(61), READS | WRITES | PLM(15), DB },
    { 0, READS | WRITES | PLM(15) | ALL_BITS, DB | DT },
  };
  heading("data breakpoints");
  for (u64 n = 0; n < COUNT(all); n++) {
    say(all[n].name), say(" ->");
    for (u64 w = 0; w < COUNT(ways); w++)
      watch(FRAME + ways[w].offset, ways[w].how), brief(all[n].code, PHYSICAL | ways[w].psr, FRAME, 0), reset();
    say("\n");
  }
  watch(FRAME, READS | PLM(1) | ALL_BITS), CASE(PHYSICAL | DB, FRAME, 0, "ld8 r8=[r2]");
  watch(FRAME, READS | PLM(1) | ALL_BITS), CASE(PHYSICAL | DB | DD, FRAME, 0, "ld8 r8=[r2];; ld8 r9=[r2]");
  watch(FRAME, READS | PLM(1) | ALL_BITS), CASE(BN | DB, FRAME, 0, "ld8 r8=[r2]");
  watch(FRAME, PLM(1) | ALL_BITS);
  CASE(PHYSICAL | DB, FRAME, READS | PLM(1), "ld8 r8=[r2]; mov r9=3;; mov dbr[r9]=r3;; srlz.d;; ld8 r9=[r2]");
  map(OPEN & ~A), CASE(VIRTUAL | DA, PAGE, 0, "ld8 r8=[r2];; ld8 r9=[r2]");
}

static void instruction_breakpoints(void) {
  u64 code = CODE("{ .mmi; mov r8=1;; mov r8=2; mov r9=3;; }; { .mmi; mov r8=4;; mov r8=5; mov r9=6;; }");
  u64 exact = BIT(63) | PLM(15) | ALL_BITS;
  heading("instruction breakpoints");
  stop_at(code, exact), report("at once", code, PHYSICAL | DB, 0, 0);
  stop_at(code + 16, exact), report("at the next bundle", code, VIRTUAL | DB, 0, 0);
  stop_at(code + 20, exact), report("low bits", code, PHYSICAL | DB, 0, 0);
  stop_at(code, exact), report("psr.id", code, PHYSICAL | DB | ID, 0, 0);
  stop_at(code, exact), report("in slot 2", code, PHYSICAL | DB | RI(2), 0, 0);
  stop_at(code, exact), report("psr.db clear", code, PHYSICAL, 0, 0);
  stop_at(code, exact & ~BIT(63)), report("disabled", code, PHYSICAL | DB, 0, 0);
  stop_at(code, exact & ~PLM(8)), report("another level", code, PHYSICAL | DB | USER, 0, 0);
  stop_at(0, BIT(63) | PLM(15)), CASE(PHYSICAL | DB, 0, 0, "break 1");
  stop_at(0, BIT(63) | PLM(15)), CASE(PHYSICAL | DB, 0, 0, "(p1) mov r8=1");
  stop_at(0, BIT(63) | PLM(15)), CASE(PHYSICAL | DB, 0, 0, "data8 6,0");
  plant(FRAME + 0x100), map(OPEN & ~A), report("psr.ia", PAGE + 0x100, VIRTUAL | IA, 0, 0);
}

static void steps(void) {
  static const u64 modes[] = { SS, TB, LP, SS | TB | LP };
  u64 target = FRAME + 0x100;
  plant(target);
  for (u64 m = 0; m < COUNT(modes); m++) {
    u64 psr = PHYSICAL | modes[m];
    say("#"), value("psr", modes[m]), say("\n");
    again(3), CASE(psr, 0, 0, "{ .mmi; mov r8=1;; (p1) mov r8=2; mov r9=3 }; { .mii; break 1; nop 0; nop 0 }");
    again(1), CASE(psr, 0, 0, "{ .mlx; nop 0; movl r8=2 }");
    CASE(psr | RI(2), 0, 0, "{ .mib; nop 0; nop 0; br.sptk 1f }; nop 0;; .align 16; 1:");
    CASE(psr | RI(2), 0, 0, "{ .mib; nop 0; nop 0; br.sptk 1f }; 1:");
    CASE(psr | RI(2), 0, 0, "{ .mib; nop 0; nop 0; (p1) br.sptk 1f }; nop 0;; .align 16; 1:");
    CASE(psr, 0, 0, "{ .bbb; br.call.sptk b0=1f; nop 0; nop 0 }; nop 0;; .align 16; 1:");
    CASE(psr | RI(1), 0, 0, "{ .mlx; nop 0; brl.sptk 1f }; nop 0;; .align 16; 1:");
    CASE(psr, 0, 0, "chk.s.m r10,1f;; nop 0;; .align 16; nop 0;; .align 16; 1:");
    CASE(psr, 0, 0, "chk.a.nc r8,1f;; nop 0;; .align 16; nop 0;; .align 16; 1:");
    CASE(psr | RI(2), 0, 0, "{ .mib; nop 0; nop 0; br.cexit.sptk 1f }; nop 0;; .align 16; 1:");
    again(m == 0 || m == 3 ? 5 : 0), NAMED("br.ret to level 3", psr, target, 3UL << 62, RETURN);
    again(m == 0 || m == 3 ? 5 : 0), NAMED("br.ret to the same level", psr, target, 0, RETURN);
    NAMED("without psr.ic", (psr & ~IC) | RI(2), 0, 0, "{ .mib; nop 0; nop 0; br.sptk 1f }; nop 0;; .align 16; 1:");
    SET("ar.fpsr", 0x9804c02700300UL);
    asm volatile("setf.d f9=%0" ::"r"(0x3ff0000000000001));
    CASE(psr | RI(1), 0, 0, "{ .mfi; nop 0; fmpy.d f8=f9,f9; nop 0 }");
    CASE(psr, 0, 0, "rsm psr.ic;; srlz.d");
  }
  NAMED("a branch to a missing page", VIRTUAL | TB, PAGE, 0, "mov b6=r2;; br.sptk b6");
  NAMED("rfi to level 3", BN | LP | TB, target, PHYSICAL | USER | LP | TB, "mov cr.iip=r2; mov cr.ipsr=r3;; rfi");
  NAMED("br.ret with a fill that faults", VIRTUAL | TB | LP, target, 3UL << 62 | 0x285, "movl r9=0x2000000000128100;; mov ar.bspstore=r9;; " RETURN);
}

void traps(void) { data_breakpoints(), instruction_breakpoints(), steps(); }
