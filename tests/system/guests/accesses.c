/* Each kind of access against each thing that can be wrong with a page, each access right, and each deferral. */
#include "harness.h"

#define SPILL "mov ar.bspstore=r2;; alloc r9=ar.pfs,0,1,0,0;; mov r32=0;; cover;; flushrs"
#define FILL "add r2=8,r2; mov r9=8<<16;; mov ar.bspstore=r2; mov ar.rsc=r9;; mov r9=0;; loadrs"
#define FETCH "add r2=0x100,r2;; mov b6=r2;; br.sptk b6"
#define KINDS \
  ACCESS("ld8 r8=[r2]"), ACCESS("st8 [r2]=r0"), ACCESS("xchg8 r8=[r2],r0"), ACCESS("ld8.s r8=[r2]"), \
  ACCESS("ld8.a r8=[r2]"), ACCESS("probe.r r8=r2,3"), ACCESS("probe.w r8=r2,r3"), ACCESS("probe.r.fault r2,1"), \
  ACCESS("probe.w.fault r2,2"), ACCESS("probe.rw.fault r2,0"), ACCESS("lfetch.fault [r2]"), ACCESS("fc r2"), \
  { "spill", CODE(SPILL) }, { "fill", CODE(FILL) }, { "fetch", CODE(FETCH) }

static const struct condition { const char *name; u64 pte, psr, pkr; int dbr; } conditions[] = {
  { "nothing wrong", OPEN },
  { "no translation", 0 },
  { "not present", OPEN & ~P },
  { "NaT page", OPEN | NATPAGE },
  { "key miss", OPEN, PK },
  { "key permission", OPEN, PK, PKR(KEY, RD | WD | XD) },
  { "access rights", P | A | D | RIGHTS(7, 0), CPL(1) },
  { "access bit", OPEN & ~A },
  { "debug", OPEN, DB, 0, 1 },
  { "unaligned", OPEN, AC },
  /* Deferral is tried on those above. */
  { "uncacheable", OPEN | UC },
  { "uncacheable, exported", OPEN | UCE },
  { "write coalescing", OPEN | WC },
  { "dirty bit", OPEN & ~D },
  { "dirty and access bits", OPEN & ~A & ~D },
  { "both, under psr.da and psr.ia", OPEN & ~A & ~D, DA | IA },
  { "key: no reads", OPEN, PK, PKR(KEY, RD) },
  { "key: no writes", OPEN, PK, PKR(KEY, WD) },
  { "key: no execution", OPEN, PK, PKR(KEY, XD) },
  { "key: not checked", OPEN, 0, PKR(KEY, RD | WD | XD) },
  { "not present, and all that follows", NATPAGE | RIGHTS(7, 0), PK | DB | AC | CPL(1), 0, 1 },
  { "NaT page, and all that follows", P | NATPAGE | RIGHTS(7, 0), PK | DB | AC | CPL(1), 0, 1 },
  { "key miss, and all that follows", P | RIGHTS(7, 0), PK | DB | AC | CPL(1), 0, 1 },
  { "key permission, and all that follows", P | RIGHTS(7, 0), PK | DB | AC | CPL(1), PKR(KEY, RD | WD | XD), 1 },
  { "access rights, and all that follows", P | RIGHTS(7, 0), DB | AC | CPL(1), 0, 1 },
  { "access bit, and all that follows", (OPEN & ~A) | UC, DB | AC, 0, 1 },
  { "debug, and all that follows", OPEN | UC, DB | AC, 0, 1 },
  { "unaligned and uncacheable", OPEN | UC, AC },
};
#define DEFERRABLE 10

static u64 prepare(const struct condition *c) {
  if (c->pte) map(c->pte);
  if (c->pkr) SET_AT("pkr", 1, c->pkr);
  if (c->dbr) {
    SET_AT("dbr", 0, PAGE); SET_AT("dbr", 1, BIT(63) | BIT(62) | PLM(15) | (ALL_BITS & ~0xfffUL));
    SET_AT("ibr", 0, PAGE); SET_AT("ibr", 1, BIT(63) | PLM(15) | (ALL_BITS & ~0xfffUL));
  }
  return PAGE + (c->psr & AC ? 1 : 0);
}

void accesses(void) {
  struct access all[] = {
    KINDS, ACCESS("cmpxchg8.acq r8=[r2],r0"), ACCESS("fetchadd8.acq r8=[r2],1"), ACCESS("ld8.sa r8=[r2]"),
    ACCESS("ld8.c.clr r8=[r2]"), ACCESS("ldfd f7=[r2]"), ACCESS("stfd [r2]=f6"), ACCESS("lfetch [r2]"),
    ACCESS("tpa r8=r2"), ACCESS("tak r8=r2"),
  };
  plant(FRAME + 0x100);
  for (const struct condition *c = conditions; c < conditions + COUNT(conditions); c++) {
    heading(c->name);
    for (u64 n = 0; n < COUNT(all); n++) report(all[n].name, all[n].code, VIRTUAL | c->psr, prepare(c), 0);
  }
  heading("without psr.ic, for each of the above");
  for (u64 n = 0; n < COUNT(all); n++) {
    say(all[n].name), say(" ->");
    for (const struct condition *c = conditions; c < conditions + COUNT(conditions); c++)
      brief(all[n].code, (VIRTUAL & ~IC) | c->psr, prepare(c), 0), reset();
    say("\n");
  }
  heading("with psr.dt and psr.rt clear: no translation, no rights, key miss");
  for (u64 n = 0; n < COUNT(all); n++) {
    say(all[n].name), say(" ->");
    for (u64 c = 0; c < 3; c++) {
      AT(0x1000000) = 0;
      if (c) itc_d(0x1000000, ITIR(14, KEY), FRAME | (c == 1 ? P | A | D | RIGHTS(0, 0) : OPEN));
      if (all[n].name[1] != 'e' || all[n].name[4] != 'h') brief(all[n].code, PHYSICAL | (c == 2 ? PK : 0), 0x1000000, 0);
      reset();
    }
    say("\n");
  }
  heading("uncacheable physical addresses");
  for (u64 n = 0; n < COUNT(all); n++) report(all[n].name, all[n].code, PHYSICAL, FRAME | BIT(63), 0);
}

void rights(void) {
  struct access all[] = { KINDS };
  plant(FRAME + 0x100);
  heading("a column for each page level 0 to 3, within that for each current level 0 to 3");
  for (u64 n = 0; n < COUNT(all); n++) for (u64 ar = 0; ar < 8; ar++) {
    say(all[n].name), value("ar", ar), say(" ->");
    for (u64 pl = 0; pl < 4; pl++) {
      map(P | A | D | RIGHTS(ar, pl));
      for (u64 cpl = 0; cpl < 4; cpl++) brief(all[n].code, VIRTUAL | CPL(cpl), PAGE, 0);
    }
    say("\n");
  }
  heading("the register stack has the level of ar.rsc");
  for (u64 pl = 0; pl < 4; pl++) {
    map(P | A | D | RIGHTS(2, 1));
    NAMED("spill", VIRTUAL, PAGE, pl << 2, "mov ar.rsc=r3;; " SPILL);
  }
  heading("the level after epc, by ar.pfs.ppl");
  u64 gate = CODE("epc;; br.call.sptk b0=1f;; 1: mov r8=ar.pfs;; shr.u r8=r8,62");
  for (u64 n = 0; n < 96; n += 8) AT(FRAME + 0x1100 + n) = AT(gate + n);
  for (u64 ar = 0; ar < 8; ar++) for (u64 ppl = 0; ppl < 4; ppl += 3) {
    say("epc"), value("ar", ar), value("ppl", ppl), say(" ->");
    for (u64 pl = 0; pl < 4; pl++) {
      map(P | A | D | RIGHTS(ar, pl));
      for (u64 cpl = 0; cpl < 4; cpl++) brief(CODE("mov ar.pfs=r3;; " FETCH), VIRTUAL | CPL(cpl), PAGE + 0x1000, ppl << 62);
    }
    say("\n");
  }
  reset();
  CASE(PHYSICAL | USER, 0, 3UL << 62, "mov ar.pfs=r3;; epc");
  CASE(PHYSICAL | USER, 0, 0, "epc");
  CASE(PHYSICAL, 0, 2UL << 62, "mov ar.pfs=r3; movl r9=1f;; mov b6=r9;; br.ret.sptk b6;; .align 16; 1: mov r9=0");
  CASE(PHYSICAL | USER, 0, 0, "movl r9=1f;; mov b6=r9;; br.ret.sptk b6;; .align 16; 1: mov r9=0");
}

void deferral(void) {
  struct access all[] = {
    ACCESS("ld8.s r8=[r2]"), ACCESS("ld8.sa r8=[r2]"), ACCESS("ldfd.s f7=[r2];; getf.d r8=f7"), ACCESS("lfetch.fault [r2]"),
  };
  heading("a column for no bit of cr.dcr, for each of dm dp dk dx dr da dd, and for all");
  for (u64 n = 0; n < COUNT(all); n++) for (u64 ed = 0; ed < 2; ed++) {
    say("# "), say(all[n].name), value("ed", ed), say("\n");
    for (const struct condition *c = conditions; c < conditions + COUNT(conditions); c++) {
      if (n > 0 && c == conditions + DEFERRABLE) break;
      say(c->name), say(" ->");
      u64 address = prepare(c);
      map_self(OPEN | (ed ? DEFERS : 0));
      for (u64 bit = 7; bit < 16; bit++) {
        SET("cr.dcr", bit == 15 ? 0x7f00 : BIT(bit) & 0x7f00);
        brief(all[n].code, VIRTUAL | c->psr, address, 0);
      }
      say("\n");
      reset();
    }
  }
  heading("psr.ed, psr.it and isr.ed");
  map(OPEN), CASE(VIRTUAL | ED, PAGE, 0, "ld8.s r8=[r2],8;; mov r9=r2");
  map(OPEN), CASE(VIRTUAL | ED, PAGE, 0, "ld8 r8=[r2]");
  map(OPEN), CASE(VIRTUAL | ED, PAGE, 0, "nop.m 0;; ld8.s r8=[r2]");
  map(OPEN), CASE(VIRTUAL | ED, PAGE, 0, "ld8.sa r8=[r2];; chk.a.nc r8,1f;; mov r9=1;; 1:");
  CASE(VIRTUAL | ED, PAGE, 0, "lfetch.fault [r2],8;; mov r9=r2");
  CASE(PHYSICAL | ED, FRAME, 0, "ld8.s r8=[r2]");
  map_self(OPEN | DEFERS), SET("cr.dcr", 0x7f00);
  NAMED("psr.it clear", PHYSICAL | DT, PAGE, 0, "ld8.s r8=[r2]");
  map_self(OPEN | DEFERS), NAMED("a plain load from a page with ed", VIRTUAL, PAGE, 0, "ld8 r8=[r2]");
  map_self(OPEN | DEFERS), NAMED("a speculative one", VIRTUAL, PAGE, 0, "ld8.s r8=[r2]");
  struct access others[] = {
    ACCESS("st8 [r2]=r0"), ACCESS("tpa r8=r2"), ACCESS("ld8 r8=[r10]"), ACCESS("mov b6=r10"), ACCESS("ld8 r8=[r3]"),
    ACCESS("ldfd f40=[r2]"), ACCESS("break 1"), ACCESS("ld8 r32=[r2]"), { "spill", CODE(SPILL) }, { "fetch", CODE(FETCH) },
  };
  for (u64 n = 0; n < COUNT(others); n++)
    map_self(OPEN | DEFERS), report(others[n].name, others[n].code, VIRTUAL | DFH, PAGE, FRAME + 1);
  resume = (struct resume){ CODE("mov r16=cr.ipsr;; dep r16=-1,r16,43,1;; mov cr.ipsr=r16;; rfi"), 1 };
  NAMED("the handler defers", VIRTUAL, PAGE, 0, "nop.m 0; ld8.s r8=[r2]");
}
