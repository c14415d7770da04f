/* The faults that have nothing to do with translation, and their priorities. */
#include "harness.h"

#define PLAIN(text) CASE(PHYSICAL, FRAME, 0, text)
#define NATVAL "setf.sig f7=r10;; "

static void breaks(void) {
  heading("break");
  PLAIN("{ .mii; break.m 0x11; nop 0; nop 0 }");
  PLAIN("{ .mii; nop 0; break.i 0x1fffff; nop 0 }");
  PLAIN("{ .mii; nop 0; nop 0; break.i 0x100000 }");
  PLAIN("{ .mfi; nop 0; break.f 0x14; nop 0 }");
  PLAIN("{ .mib; nop 0; nop 0; break.b 0x15 }");
  PLAIN("{ .mlx; nop 0; break.x 0x123456789abcdef }");
  PLAIN("nop 0;; nop 0; nop 0; { .mii; break.m 1; nop 0; nop 0 }");
  PLAIN("(p1) break 1");
  CASE(BN, 0, 0, "break 2");
  CASE(PHYSICAL | USER, 0, 0, "break 3");
  CASE(IC, 0, 0, "break 4");
  CASE(VIRTUAL | USER | BE | UP | AC | MFL | MFH | I | PK | DFL | DFH | SP | PP | DI | SI | DB | LP | TB | MC, 0, 0, "break 5");
  CASE(PHYSICAL | ID | DA | DD | ED | IA | SS, 0, 0, "break 6");
  SET("cr.dcr", 3);
  NAMED("dcr.be and dcr.pp", PHYSICAL, 0, 0, "break 7");
  NAMED("ri 1", PHYSICAL | RI(1), 0, 0, "{ .mii; break 1; break 2; break 3 }");
  NAMED("ri 2", PHYSICAL | RI(2), 0, 0, "{ .mii; break 1; break 2; break 3 }");
  NAMED("ri 1 of MLX", PHYSICAL | RI(1), 0, 0, "{ .mlx; break 1; movl r8=5 }");
  NAMED("ri 2 of MLX", PHYSICAL | RI(2), 0, 0, "{ .mlx; break 1; movl r8=5 }");
  PLAIN("alloc r9=ar.pfs,2,3,4,8;; break 8");
}

static void illegal(void) {
  heading("illegal operation");
  NAMED("reserved template", PHYSICAL, 0, 0, "data8 6,0");
  NAMED("reserved opcode", PHYSICAL, 0, 0, "data8 0x40000000000,0");
  NAMED("write to r0", PHYSICAL, 0, 0, "data8 0x210000000000,0x4000000000200");
  PLAIN("mov r32=1");
  PLAIN("mov r9=r40;; mov r9=0");
  PLAIN("ld8 r32=[r2]");
  PLAIN("ld8 r32=[r10]");
  PLAIN("ld8 r2=[r2],8");
  PLAIN("cmp.eq p6,p6=r0,r0");
  PLAIN("(p1) cmp.eq.unc p6,p6=r0,r0");
  PLAIN("mov ar.bsp=r0");
  PLAIN("mov r8=ar8");
  PLAIN("mov ar.rsc=3;; mov r8=ar.bspstore");
  PLAIN("mov ar.rsc=3;; mov ar.rnat=r0");
  PLAIN("mov ar.rsc=3;; loadrs");
  PLAIN("ldfp8 f6,f8=[r2]");
  PLAIN("alloc r9=ar.pfs,0,8,0,8;; mov ar.ec=2;; br.ctop.sptk 1f;; 1: alloc r9=ar.pfs,0,16,0,16");
  PLAIN("mov r8=cr.iip");
  PLAIN("mov cr.ifa=r0");
  PLAIN("mov cr.ivr=r0");
  PLAIN("itc.d r0");
  PLAIN("itc.i r0");
  PLAIN("itr.d dtr[r0]=r0");
  PLAIN("itr.i itr[r0]=r0");
  CASE(PHYSICAL | DI, 0, 0, "br.ia.sptk b6");
  CASE(PHYSICAL | DI, 0, 0, "alloc r9=ar.pfs,0,8,0,0;; cover;; br.ia.sptk b6");
  PLAIN("vmsw.0");
}

static void privileged(void) {
  struct access all[] = {
    ACCESS("mov r8=psr"), ACCESS("mov psr.l=r0"), ACCESS("ssm 0"), ACCESS("rsm 0"), ACCESS("rfi"), ACCESS("bsw.0"),
    ACCESS("bsw.1"), ACCESS("mov r8=cr.iva"), ACCESS("mov cr.iva=r0"), ACCESS("mov r8=cr.iip"), ACCESS("mov cr.iip=r10"),
    ACCESS("mov r8=cr3"), ACCESS("mov cr.ivr=r0"), ACCESS("mov r32=cr.iva"), ACCESS("mov r32=psr"),
    ACCESS("mov r8=rr[r0]"), ACCESS("mov rr[r10]=r0"), ACCESS("mov r8=pkr[r0]"), ACCESS("mov pkr[r0]=r0"),
    ACCESS("mov r8=dbr[r0]"), ACCESS("mov dbr[r0]=r0"), ACCESS("mov r8=ibr[r0]"), ACCESS("mov ibr[r0]=r0"),
    ACCESS("mov r8=pmc[r0]"), ACCESS("mov pmc[r0]=r0"), ACCESS("mov r8=pmd[r3]"), ACCESS("mov pmd[r3]=r0"),
    ACCESS("itc.d r0"), ACCESS("itc.i r0"), ACCESS("itr.d dtr[r0]=r0"), ACCESS("itr.i itr[r0]=r0"),
    ACCESS("ptc.l r0,r0"), ACCESS("ptc.g r0,r0"), ACCESS("ptc.ga r0,r0"), ACCESS("ptc.e r0"), ACCESS("ptr.d r0,r0"),
    ACCESS("ptr.i r0,r0"), ACCESS("tpa r8=r0"), ACCESS("tak r8=r0"), ACCESS("tpa r8=r10"), ACCESS("thash r8=r0"),
    ACCESS("ttag r9=r0;; mov r9=0"), ACCESS("mov ar.k0=r0"), ACCESS("mov ar.k7=r10"), ACCESS("mov r8=ar.k0"),
    ACCESS("mov ar.itc=r0"), ACCESS("mov r8=ar.itc;; mov r8=0"), ACCESS("mov r8=psr.um"), ACCESS("sum psr.up"),
    ACCESS("mov psr.um=r3"), ACCESS("mov ar.rsc=0;; mov r8=ar.rsc"), ACCESS("(p1) ssm 0"),
  };
  heading("at privilege level 3");
  for (u64 n = 0; n < COUNT(all); n++) report(all[n].name, all[n].code, PHYSICAL | USER, FRAME, 4);
  heading("at privilege level 1, without psr.ic");
  for (u64 n = 0; n < COUNT(all); n++) say(all[n].name), brief(all[n].code, BN | CPL(1), FRAME, 4), say("\n");
  heading("secured");
  CASE(PHYSICAL | USER | SI, 0, 0, "mov r8=ar.itc");
  CASE(PHYSICAL | SI, 0, 0, "mov r9=ar.itc;; mov r9=0");
  CASE(PHYSICAL | USER | SP, 0, 0, "sum psr.up|psr.ac");
  CASE(PHYSICAL | USER | SP | UP, 0, 0, "rum psr.up");
  CASE(PHYSICAL | USER | SP, 0, 12, "mov psr.um=r3");
  SET_AT("pmd", 4, 0x55);
  CASE(PHYSICAL | USER, 0, 4, "mov r8=pmd[r3]");
  CASE(PHYSICAL | USER | SP, 0, 4, "mov r8=pmd[r3]");
  CASE(PHYSICAL | SP, 0, 4, "mov r8=pmd[r3]");
  SET_AT("pmc", 4, BIT(6));
  NAMED("privileged monitor", PHYSICAL | USER, 0, 4, "mov r8=pmd[r3]");
  SET_AT("pmc", 4, 0), SET_AT("pmd", 4, 0);
}

static void nats(void) {
  struct access all[] = {
    ACCESS("ld8 r8=[r10]"), ACCESS("ld8.s r8=[r10]"), ACCESS("ld8.a r8=[r10]"), ACCESS("ld8.c.nc r8=[r10]"),
    ACCESS("ldfd f7=[r10]"), ACCESS("st8 [r10]=r0"), ACCESS("st8 [r2]=r10"), ACCESS("st8.spill [r10]=r0"),
    ACCESS("stfd [r10]=f6"), ACCESS(NATVAL "stfd [r2]=f7"), ACCESS("xchg8 r8=[r10],r0"), ACCESS("xchg8 r8=[r2],r10"),
    ACCESS("cmpxchg8.acq r8=[r10],r0"), ACCESS("fetchadd8.acq r8=[r10],1"), ACCESS("lfetch [r10]"),
    ACCESS("lfetch.fault [r10]"), ACCESS("fc r10"), ACCESS("probe.r r8=r10,0"), ACCESS("probe.w r8=r2,r10"),
    ACCESS("probe.r.fault r10,0"), ACCESS("probe.w.fault r10,0"), ACCESS("probe.rw.fault r10,0"), ACCESS("tpa r8=r10"),
    ACCESS("tak r8=r10"), ACCESS("thash r8=r10"), ACCESS("ttag r8=r10"), ACCESS("mov b6=r10"), ACCESS("mov pr=r10,-1"),
    ACCESS("mov ar.lc=r10"), ACCESS("mov ar.k0=r10"), ACCESS("mov cr.iva=r10"), ACCESS("mov psr.l=r10"),
    ACCESS("mov psr.um=r10"), ACCESS("mov rr[r10]=r0"), ACCESS("mov rr[r0]=r10"), ACCESS("mov r8=rr[r10]"),
    ACCESS("mov r8=cpuid[r10]"), ACCESS("mov r8=pmd[r10]"), ACCESS("mov dbr[r0]=r10"), ACCESS("ptc.l r10,r0"),
    ACCESS("ptc.l r0,r10"), ACCESS("ptc.e r10"), ACCESS("ptr.d r10,r0"), ACCESS("ptc.ga r10,r0"),
    ACCESS("rsm psr.ic;; srlz.d;; itc.d r10"), ACCESS("rsm psr.ic;; srlz.d;; itr.i itr[r10]=r0"),
    ACCESS("chk.s r10,1f;; mov r8=0;; 1:"), ACCESS("chk.a.nc r8,1f;; mov r8=0;; 1:"),
    ACCESS(NATVAL "chk.s f7,1f;; mov r8=0;; 1:"),
  };
  heading("NaT consumption");
  for (u64 n = 0; n < COUNT(all); n++) report(all[n].name, all[n].code, VIRTUAL, FRAME, 0);
}

static void floating(void) {
  struct access all[] = {
    ACCESS("mov f7=f1"), ACCESS("mov f40=f1"), ACCESS("mov f7=f40"), ACCESS("fma f40=f6,f41,f0"),
    ACCESS("fcmp.eq p6,p7=f0,f1"), ACCESS("fclass.m p6,p7=f40,1"), ACCESS("getf.sig r8=f6"), ACCESS("getf.sig r8=f1"),
    ACCESS("setf.sig f40=r0"), ACCESS("ldfd f7=[r2]"), ACCESS("ldfd f40=[r10]"), ACCESS("ldfd.s f40=[r10]"),
    ACCESS("ldfp8 f31,f32=[r2]"), ACCESS("stfd [r2]=f6"), ACCESS("stf.spill [r2]=f40"), ACCESS("stfd [r2]=f0"),
    ACCESS("chk.s f40,1f;; 1:"), ACCESS("chk.a.nc f40,1f;; 1:"), ACCESS("invala.e f40"), ACCESS("(p1) mov f40=f6"),
    ACCESS("xma.l f7=f40,f40,f0"), ACCESS("frcpa f40,p6=f6,f6"), ACCESS("getf.sig r32=f40"), ACCESS("fclrf"),
  };
  static const u64 disabled[] = { 0, DFL, DFH, DFL | DFH };
  for (u64 d = 0; d < COUNT(disabled); d++) {
    say("#"), value("disabled", disabled[d]), say("\n");
    for (u64 n = 0; n < COUNT(all); n++) report(all[n].name, all[n].code, PHYSICAL | disabled[d], FRAME, 0);
  }
  heading("floating-point exceptions");
#define ENABLED(r3, text) CASE(PHYSICAL, 0x9804c02700300UL, r3, "mov ar.fpsr=r2; setf.d f7=r3;; " text)
  ENABLED(0, "frcpa f8,p6=f1,f0");
  ENABLED(0, "frcpa f8,p6=f0,f0");
  ENABLED(1, "fadd f8=f7,f1");
  ENABLED(0x7fe0000000000000, "fmpy.d f8=f7,f7");
  ENABLED(0x0010000000000000, "fmpy.d f8=f7,f7");
  ENABLED(0x3ff0000000000001, "fmpy.d f8=f7,f7");
  ENABLED(0x3ff0000000000001, "fmpy.s f8=f7,f7");
  ENABLED(0x7ff0000000000001, "fcmp.eq p6,p7=f7,f1");
  ENABLED(0x7fe0000000000000, "fcvt.fx f8=f7");
  ENABLED(0, "frcpa.s2 f8,p6=f1,f0;; fchkf.s2 1f;; mov r8=0;; 1:");
  CASE(PHYSICAL, 0x9804c02700300UL, 0x7f0000007f000000, "mov ar.fpsr=r2; setf.sig f7=r3;; fpmpy f8=f7,f7");
}

static void unaligned(void) {
  struct access all[] = {
    ACCESS("ld2 r8=[r2]"), ACCESS("ld8 r8=[r2]"), ACCESS("st4 [r2]=r0"), ACCESS("ld8.s r8=[r2]"), ACCESS("ld8.a r8=[r2]"),
    ACCESS("ldfd f7=[r2]"), ACCESS("ldfe f7=[r2]"), ACCESS("stf.spill [r2]=f6"), ACCESS("ldfp8 f6,f7=[r2]"),
    ACCESS("xchg8 r8=[r2],r0"), ACCESS("cmpxchg4.acq r8=[r2],r0"), ACCESS("fetchadd4.rel r8=[r2],1"),
    ACCESS("ld8.fill r8=[r2]"), ACCESS("lfetch.fault [r2]"),
  };
  static const u64 where[][2] = { { AC, 1 }, { 0, 1 }, { 0, 15 }, { 0, 0xfff } };
  for (u64 w = 0; w < COUNT(where); w++) {
    say("# unaligned"), value("ac", where[w][0]), value("offset", where[w][1]), say("\n");
    for (u64 n = 0; n < COUNT(all); n++) report(all[n].name, all[n].code, PHYSICAL | where[w][0], FRAME + where[w][1], 0);
  }
}

void faults(void) { breaks(), illegal(), privileged(), nats(), floating(), unaligned(); }
