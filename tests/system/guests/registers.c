/* Which system registers exist, which of their bits are reserved or ignored, and the banks. */
#include "harness.h"

/* Sets one bit at a time on top of `base`. The code leaves what it reads back in r8. */
static void bits(const char *name, u64 code, u64 index, u64 base, u64 skipped) {
  u64 reserved = 0, kept = 0;
  for (u64 bit = 1; bit; bit <<= 1) {
    if (bit & skipped) continue;
    run(code, BN, index, base ^ bit);
    if (!log->done) reserved |= bit;
    else if ((log->r8 ^ base) & bit) kept |= bit;
  }
  say(name), say(" ->"), value("reserved", reserved), value("kept", kept), say("\n");
  reset();
}
#define WRITE(name) "mov r9=" name ";; mov " name "=r3;; srlz.d;; mov r8=" name ";; mov " name "=r9;; srlz.i"
#define BITS(name, base) bits(name, CODE(WRITE(name)), 0, base, 0)
#define INDEXED(file, index, base) bits(file " " #index, CODE(WRITE(file "[r2]")), index, base, 0)

static void numbers(void) {
  u64 reads = CODE(".irp h,,1,2,3,4,5,6,7,8,9,10,11,12; .irp l,0,1,2,3,4,5,6,7,8,9; .if \\h\\l<128;"
                   "{ .mmi; mov r9=cr\\h\\l;; mov r11=1; break 1;; }; .endif; .endr; .endr");
  static const u64 modes[] = { BN, PHYSICAL };
  for (u64 m = 0; m < COUNT(modes); m++) {
    say(m ? "readable with psr.ic ->" : "readable ->");
    for (u64 n = 0; n < 128; n++) {
      run(reads + 16 * n, modes[m], 0, 0);
      if (log->done) say(" "), hex(n);
    }
    say("\n");
  }
  struct access files[] = {
    ACCESS("mov r9=pkr[r2]"), ACCESS("mov r9=dbr[r2]"), ACCESS("mov r9=ibr[r2]"), ACCESS("mov r9=pmc[r2]"),
    ACCESS("mov r9=pmd[r2]"), ACCESS("mov r9=cpuid[r2]"), ACCESS("mov pkr[r2]=r0"), ACCESS("mov dbr[r2]=r0"),
    ACCESS("mov ibr[r2]=r0"), ACCESS("mov pmc[r2]=r0"), ACCESS("mov pmd[r2]=r0"),
  };
  static const u64 indexes[] = { 4, 5, 7, 8, 15, 16, 63, 64, 255, 256, 0x101 };
  for (u64 f = 0; f < COUNT(files); f++) {
    say(files[f].name), say(" ->");
    for (u64 n = 0; n < COUNT(indexes); n++) brief(files[f].code, PHYSICAL, indexes[n], 0);
    say("\n");
  }
  say("pmc and pmd keep ->");
  for (u64 n = 0; n < COUNT(indexes); n++) {
    run(CODE("mov pmc[r2]=r3; mov pmd[r2]=r3;; srlz.d;; mov r8=pmc[r2]; mov r9=pmd[r2];; mov pmc[r2]=r0; mov pmd[r2]=r0"), BN, indexes[n], 0x10);
    say(" "), hex(log->r8), say(","), hex(log->r9);
  }
  say("\n");
  reset();
}

static void fields(void) {
  BITS("cr.dcr", 0), BITS("cr.itm", 0), BITS("cr.iva", 0), BITS("cr.pta", 16 << 2), BITS("cr.pta", 32 << 2 | BIT(8));
  BITS("cr.ipsr", 0), BITS("cr.isr", 0), BITS("cr.iip", 0), BITS("cr.ifa", 0), BITS("cr.itir", 0), BITS("cr.iipa", 0);
  BITS("cr.ifs", 0), BITS("cr.ifs", BIT(63) | 96), BITS("cr.iim", 0), BITS("cr.iha", 0), BITS("cr.lid", 0);
  BITS("cr.tpr", 0), BITS("cr.eoi", 0), BITS("cr.itv", BIT(16)), BITS("cr.pmv", 0), BITS("cr.cmcv", 0);
  BITS("cr.lrr0", 0), BITS("cr.lrr1", 0);
  BITS("ar.rsc", 0), BITS("ar.pfs", 0), BITS("ar.fpsr", 0), BITS("ar.ec", 0), BITS("ar.rnat", 0), BITS("ar.k3", 0);
  INDEXED("rr", PAGE, RR(0, 12, 0)), INDEXED("pkr", 1, 0), INDEXED("dbr", 0, 0), INDEXED("dbr", 1, 0);
  INDEXED("ibr", 0, 0), INDEXED("ibr", 1, 0), INDEXED("pmc", 0, 0), INDEXED("pmc", 4, 0), INDEXED("pmd", 4, 0);
  bits("psr.l", CODE("mov psr.l=r3;; srlz.i;; mov r8=psr;; mov psr.l=r0"), 0, 0, 0);
  bits("psr.um", CODE("mov psr.um=r3;; mov r8=psr.um"), 0, 0, 0);
  say("page sizes of a region ->");
  for (u64 ps = 0; ps < 64; ps++) {
    run(CODE("mov rr[r2]=r3"), PHYSICAL, PAGE, RR(RID, ps, 0));
    if (log->done) say(" "), hex(ps);
  }
  for (u64 format = 0; format < 2; format++) {
    say(format ? "\nsizes of a long table ->" : "\nsizes of a short table ->");
    for (u64 size = 0; size < 64; size++) {
      run(CODE("mov cr.pta=r3"), PHYSICAL, 0, size << 2 | format << 8);
      if (log->done) say(" "), hex(size);
    }
  }
  say("\n");
  reset();
  CASE(PHYSICAL, 0, BIT(3), "mov cr.dcr=r3");
  CASE(PHYSICAL, 0, 0, "ssm 1");
  CASE(PHYSICAL, 0, 0, "rsm 0x10000");
  CASE(PHYSICAL, 0, 0, "sum 0x40");
  CASE(PHYSICAL, 0, 0, "rum 0x2000");
  CASE(PHYSICAL | USER, 0, 0, "ssm 1");
  CASE(BN, 0, RI(3), "mov cr.ipsr=r3");
  CASE(BN, 0, BIT(63) | 97, "mov cr.ifs=r3");
  CASE(BN, 0, BIT(63) | 4 | 5 << 7, "mov cr.ifs=r3");
  CASE(BN, 0, 97, "mov cr.ifs=r3");
  CASE(PHYSICAL, 0, 97, "mov ar.pfs=r3");
  CASE(PHYSICAL, 1, PKR(KEY, RD), "mov pkr[r2]=r3;; mov r9=2;; mov pkr[r9]=r3;; srlz.d;; mov r8=pkr[r2]; mov r9=pkr[r9]");
  CASE(PHYSICAL, 1, PKR(KEY, RD), "mov pkr[r2]=r3;; mov r9=2; add r3=-1,r3;; mov pkr[r9]=r3;; srlz.d;; mov r8=pkr[r2]");
  CASE(VIRTUAL | MC | AC, 0, 0, "mov r8=psr");
  CASE(VIRTUAL | ID | DA | DD | ED | IA, 0, 0, "mov r8=psr");
  CASE(VIRTUAL, 0, 0, "mov psr.l=r0;; srlz.i;; mov r8=psr;; ssm psr.ic;; srlz.d");
}

static void banks(void) {
  heading("banks");
  CASE(PHYSICAL, 0, 0, "mov r16=1; mov r31=2;; bsw.0;; mov r16=3; mov r31=4;; bsw.1;; mov r8=r16; mov r9=r31");
  CASE(PHYSICAL, 0, 0, "bsw.0;; mov r16=3; mov r15=5;; bsw.1;; mov r16=1; mov r15=6;; bsw.0;; mov r8=r16; mov r9=r15");
  CASE(PHYSICAL, 0, 0, "mov r25=r10;; bsw.0;; mov r25=3;; bsw.1;; mov r8=r25");
  CASE(PHYSICAL, 0, 0, "mov r25=3;; bsw.0;; mov r25=r10;; bsw.1;; mov r8=r25;; bsw.1");
  resume = (struct resume){ CODE("mov r9=r25; mov r25=9; mov r16=cr.iip;; add r16=16,r16;; mov cr.iip=r16;; rfi"), 1 };
  NAMED("from bank 1", PHYSICAL, 0, 0, "bsw.0;; mov r25=7;; bsw.1;; mov r25=8;; { .mii; break 1; nop 0; nop 0 }; mov r8=r25");
  resume = (struct resume){ CODE("mov r9=r25; mov r25=9; mov r16=cr.iip;; add r16=16,r16;; mov cr.iip=r16;; rfi"), 1 };
  NAMED("from bank 0", IC, 0, 0, "mov r25=8;; { .mii; break 1; nop 0; nop 0 }; mov r8=r25");
}

void registers(void) { numbers(), fields(), banks(); }
