/* Inserting, purging and looking up translations, and the walker of the hash table. */
#include "harness.h"

#define LOAD "ld8 r8=[r2]"
#define FETCH "add r2=0x100,r2;; mov b6=r2;; br.sptk b6"
#define TABLE 0x4000000000000000UL
#define TABLE_FRAME 0x900000UL

/* Whether the data side, and the instruction side, still have the test page. */
static void both_sides(void) {
  brief(CODE(LOAD), VIRTUAL, PAGE, 0), brief(CODE(FETCH), VIRTUAL, PAGE, 0), say("\n");
  reset();
}

static void inserts(void) {
  struct access all[] = { ACCESS("itc.d r2"), ACCESS("itc.i r2"), ACCESS("itr.d dtr[r3]=r2"), ACCESS("itr.i itr[r3]=r2") };
  for (u64 n = 0; n < COUNT(all); n++) {
    u64 start = CODE("ld8 r8=[r3],8;; ld8 r9=[r3],8;; ld8 r14=[r3],8;; mov b6=r14; ld8 r3=[r3]; mov cr.itir=r8; mov cr.ifa=r9;; mov r9=0; br.sptk b6");
    u64 given[4] = { ITIR(14, KEY), PAGE, all[n].code, 1 };
    heading(all[n].name);
    for (u64 present = 0; present < 2; present++) {
      u64 pte = 0, itir = 0;
      for (u64 bit = 2; bit; bit <<= 1) {
        given[0] = ITIR(14, KEY), run(start, BN, present | bit, (u64)given), reset();
        if (!log->done) pte |= bit;
        if (bit & 0xfc) continue;
        given[0] = ITIR(14, 0) | bit, run(start, BN, present, (u64)given), reset();
        if (!log->done) itir |= bit;
      }
      value("p", present), value("reserved", pte), value("in itir", itir), say(" sizes");
      for (u64 ps = 0; ps < 64; ps++) {
        given[0] = ITIR(ps, 0), run(start, BN, present, (u64)given);
        if (log->done) say(" "), hex(ps);
        reset();
      }
      say("\n");
    }
    given[0] = ITIR(14, KEY);
    say("attributes ->");
    for (u64 ma = 0; ma < 8; ma++) brief(start, BN, P | ma << 2, (u64)given), reset();
    static const u64 slots[] = { 7, 8, 15, 16, 255, 0x101 };
    say("\nslots ->");
    for (u64 s = 0; s < COUNT(slots); s++) given[3] = slots[s], brief(start, BN, P, (u64)given), reset();
    say("\nsides ->");
    given[3] = 1, run(start, BN, FRAME | OPEN, (u64)given), both_sides();
  }
}

static void purges(void) {
  struct access all[] = {
    ACCESS("ptc.l r2,r3"), ACCESS("ptc.g r2,r3"), ACCESS("ptc.ga r2,r3"), ACCESS("ptr.d r2,r3"), ACCESS("ptr.i r2,r3"),
    ACCESS("ptc.e r2"),
  };
  static const u64 ranges[][2] = {
    { PAGE, 14 }, { PAGE + 0x3000, 12 }, { PAGE + 0x4000, 14 }, { PAGE + 0x4000, 16 }, { PAGE - 0x1000, 12 },
    { PAGE + 0x1000000, 28 }, { PAGE + BIT(61), 14 }, { PAGE + BIT(32), 32 }, { PAGE + 0x4000, 15 },
  };
  for (u64 n = 0; n < COUNT(all); n++) {
    heading(all[n].name);
    for (u64 r = 0; r < COUNT(ranges); r++) {
      hex(ranges[r][0]), value("size", ranges[r][1]), say(" ->");
      map(OPEN), run(CODE(LOAD), VIRTUAL, PAGE, 0), run(CODE(FETCH), VIRTUAL, PAGE, 0);
      brief(all[n].code, VIRTUAL, ranges[r][0], ranges[r][1] << 2), both_sides();
    }
    say("another rid ->");
    map(OPEN), SET_AT("rr", PAGE, RR(0x999, 14, 0));
    run(all[n].code, VIRTUAL, PAGE, 14 << 2), SET_AT("rr", PAGE, RR(RID, 14, 0)), both_sides();
    if (n < 3) continue; /* Purging a translation register from the cache is a machine check. */
    say("translation registers ->");
    itr_d(1, PAGE, ITIR(14, KEY), FRAME | OPEN), itr_i(1, PAGE, ITIR(14, KEY), FRAME | OPEN);
    run(all[n].code, VIRTUAL, PAGE, 14 << 2), both_sides();
  }
}

void tlb(void) {
  plant(FRAME + 0x100);
  inserts(), purges();
  heading("lookups");
  static const u64 sizes[] = { 12, 13, 14, 16, 18, 20, 22, 24, 26, 28 };
  for (u64 n = 0; n < COUNT(sizes); n++) {
    hex(sizes[n]), itc_d(PAGE + 0x777, ITIR(sizes[n], KEY + n), 0x3fffff000 | OPEN);
    CASE(VIRTUAL, PAGE + 0x123, 0, "tpa r8=r2; tak r9=r2");
  }
  map(OPEN), itc_d(PAGE, ITIR(12, 7), (FRAME + 0x5000) | OPEN);
  NAMED("a small page replaces a large one", VIRTUAL, PAGE, PAGE + 0x1000, "tpa r8=r2; tak r9=r3");
  map(OPEN), itc_d(PAGE, ITIR(20, 7), OPEN);
  NAMED("a large page replaces a small one", VIRTUAL, PAGE, 0, "tpa r8=r2; tak r9=r2");
  map(OPEN), itr_d(1, PAGE, ITIR(12, 7), OPEN);
  NAMED("a register replaces a cached page", VIRTUAL, PAGE, PAGE + 0x1000, "tpa r8=r2; tak r9=r3");
  itr_d(1, PAGE, ITIR(14, 7), OPEN), itr_d(1, PAGE + 0x4000, ITIR(14, 8), OPEN);
  NAMED("a register is used again", VIRTUAL, PAGE, PAGE + 0x4000, "tak r8=r2; tak r9=r3");
  map(OPEN), SET_AT("rr", 5UL << 61, RR(RID, 16, 0));
  NAMED("the same rid in another region", VIRTUAL, PAGE + (4UL << 61), 0, LOAD);
  map(OPEN);
  NAMED("another rid", VIRTUAL, PAGE, RR(0x999, 16, 0), LOAD ";; mov rr[r2]=r3;; srlz.d;; ld8 r9=[r2]");
  map(OPEN);
  NAMED("and back", VIRTUAL, PAGE, RR(0x999, 16, 0), "mov r9=rr[r2];; mov rr[r2]=r3;; srlz.d;; mov rr[r2]=r9;; srlz.d;; " LOAD);
  map(OPEN), SET_AT("pkr", 1, PKR(KEY, 0));
  NAMED("a key is withdrawn", VIRTUAL | PK, PAGE, 1, LOAD ";; mov pkr[r3]=r0;; srlz.d;; ld8 r9=[r2]");
  map(OPEN), NAMED("keys are turned on", VIRTUAL, PAGE, 0, LOAD ";; ssm psr.pk;; srlz.d;; ld8 r9=[r2]");
  NAMED("translation is turned on", PHYSICAL, 0x1000000, 0, LOAD ";; ssm psr.dt;; srlz.d;; ld8 r9=[r2]");
  map(OPEN), NAMED("a high address bit", VIRTUAL, PAGE + BIT(60), 0, LOAD);
  map(OPEN), NAMED("another one", VIRTUAL, PAGE + BIT(55), 0, LOAD);
  map(OPEN | BIT(49)), CASE(VIRTUAL, PAGE, 0, "tpa r8=r2");
  map(OPEN | UC), CASE(PHYSICAL, PAGE, 0, "tpa r8=r2; tak r9=r2");
  map(OPEN), NAMED("over the end of a page", VIRTUAL, PAGE + 0x3ffc, 0, LOAD);
  map(OPEN), AT(FRAME + 0x3ff0) = 0x100000001, AT(FRAME + 0x3ff8) = 0x4000000000200;
  NAMED("running off the end of a page", VIRTUAL, PAGE + 0x3ef0, 0, FETCH);
  resume = (struct resume){ CODE("itc.d r3;; rfi"), 1 };
  NAMED("the handler inserts", VIRTUAL, PAGE, FRAME | OPEN, "ld8 r8=[r2],8;; tak r9=r2");
  resume = (struct resume){ CODE("itc.i r3;; rfi"), 1 };
  NAMED("the handler inserts code", VIRTUAL, PAGE, FRAME | OPEN, FETCH);
  resume = (struct resume){ CODE("ssm psr.dt;; srlz.d;; ld8 r16=[r2]"), 1 };
  NAMED("the handler misses too", VIRTUAL, PAGE, 0, "st8 [r2]=r0");
  report("rfi to a missing page", PAGE, VIRTUAL | RI(1), 0, 0);
  report("the same without psr.ic", PAGE, VIRTUAL & ~IC, 0, 0);
}

static u64 hash(u64 address) { u64 at; asm volatile("thash %0=%1" : "=r"(at) : "r"(address)); return at; }
static u64 tag(u64 address) { u64 is; asm volatile("ttag %0=%1" : "=r"(is) : "r"(address)); return is; }

/* Turns the walker on, maps the table unless `table` is 0, and gives the physical address of the page's entry. */
static u64 walker(u64 is_long, u64 table, u64 pte) {
  SET_AT("rr", PAGE, RR(RID, 14, 1));
  SET("cr.pta", (is_long ? TABLE | 16 << 2 | BIT(8) : BIT(60) | 52 << 2) | 1);
  u64 entry = TABLE_FRAME + (hash(PAGE) & 0xffff);
  if (table) itc_d(hash(PAGE), ITIR(16, 0), TABLE_FRAME | table);
  AT(entry) = FRAME | pte, AT(entry + 8) = ITIR(14, KEY), AT(entry + 16) = tag(PAGE);
  return entry;
}

void vhpt(void) {
  struct access all[] = {
    ACCESS(LOAD), ACCESS("st8 [r2]=r0"), { "fetch", CODE(FETCH) }, ACCESS("ld8.s r8=[r2]"), ACCESS("tpa r8=r2"),
    ACCESS("tak r8=r2"), ACCESS("probe.r r8=r2,0"), ACCESS("lfetch.fault [r2]"), ACCESS("lfetch [r2]"),
  };
  static const struct { const char *name; u64 table, pte, psr; } walks[] = {
    { "found", OPEN, OPEN, VIRTUAL },
    { "the table is not mapped", 0, OPEN, VIRTUAL },
    { "the table is not present", OPEN & ~P, OPEN, VIRTUAL },
    { "the table is for the kernel", P | A | D | RIGHTS(0, 0), OPEN, VIRTUAL | USER },
    { "the table has no access bit", OPEN & ~A, OPEN, VIRTUAL },
    { "the table is uncacheable", OPEN | UC, OPEN, VIRTUAL },
    { "the table is a NaT page", OPEN | NATPAGE, OPEN, VIRTUAL },
    { "not present", OPEN, OPEN & ~P, VIRTUAL },
    { "a reserved bit", OPEN, OPEN | 2, VIRTUAL },
    { "a reserved attribute", OPEN, OPEN | 4, VIRTUAL },
    { "no access bit", OPEN, OPEN & ~A & ~D, VIRTUAL },
    { "a key miss", OPEN, OPEN, VIRTUAL | PK },
    { "found without psr.ic", OPEN, OPEN, VIRTUAL & ~IC },
    { "not mapped without psr.ic", 0, OPEN, VIRTUAL & ~IC },
    { "found without psr.dt", OPEN, OPEN, VIRTUAL & ~DT },
  };
  plant(FRAME + 0x100);
  for (u64 is_long = 0; is_long < 2; is_long++) {
    for (u64 w = 0; w < COUNT(walks); w++) {
      say(is_long ? "# long: " : "# short: "), say(walks[w].name), say("\n");
      for (u64 n = 0; n < COUNT(all); n++) {
        if (n < 2 + 2 * (n == 3) && !(walks[w].psr & DT)) continue;
        walker(is_long, walks[w].table, walks[w].pte), report(all[n].name, all[n].code, walks[w].psr, PAGE, 0);
      }
    }
    heading("switches");
    walker(is_long, OPEN, OPEN), SET_AT("rr", PAGE, RR(RID, 14, 0)), NAMED("rr.ve clear", VIRTUAL, PAGE, 0, LOAD);
    walker(is_long, OPEN, OPEN), SET("cr.pta", GET("cr.pta") & ~1UL), NAMED("pta.ve clear", VIRTUAL, PAGE, 0, LOAD);
    walker(is_long, OPEN, OPEN), SET("cr.pta", GET("cr.pta") & ~1UL), NAMED("for a fetch", VIRTUAL, PAGE, 0, FETCH);
    u64 entry = walker(is_long, OPEN, OPEN);
    NAMED("the entry stays cached", VIRTUAL, PAGE, entry, LOAD ";; st8 [r3]=r0;; ld8 r9=[r2]");
    entry = walker(is_long, OPEN, 0);
    NAMED("one that is not present", VIRTUAL & ~IC, PAGE, entry, "ld8.s r9=[r2];; movl r9=0x8007e1;; st8 [r3]=r9;; ld8.s r8=[r2]");
    entry = walker(is_long, OPEN, OPEN), SET("cr.dcr", 2);
    for (u64 n = 0; n < 24; n += 8) asm("mux1 %0=%1,@rev" : "=r"(AT(entry + n)) : "r"(AT(entry + n)));
    NAMED("big-endian", VIRTUAL, PAGE, 0, LOAD);
    walker(is_long, 0, OPEN), map_self(OPEN | DEFERS), SET("cr.dcr", BIT(8));
    NAMED("deferred", VIRTUAL, PAGE, 0, "ld8.s r8=[r2]");
  }
  heading("long entries");
  AT(walker(1, OPEN, OPEN) + 16) ^= 1, NAMED("another tag", VIRTUAL, PAGE, 0, LOAD);
  AT(walker(1, OPEN, OPEN) + 16) ^= 1, NAMED("for a fetch", VIRTUAL, PAGE, 0, FETCH);
  AT(walker(1, OPEN, OPEN) + 16) |= BIT(63), NAMED("an invalid tag", VIRTUAL, PAGE, 0, LOAD);
  AT(walker(1, OPEN, OPEN) + 8) = ITIR(20, 9), NAMED("a larger page", VIRTUAL, PAGE, 0, "tpa r8=r2;; tak r9=r2");
  AT(walker(1, OPEN, OPEN) + 8) = ITIR(11, 9), NAMED("no such size", VIRTUAL, PAGE, 0, LOAD);
  AT(walker(1, OPEN, OPEN) + 8) |= 1, NAMED("a reserved bit", VIRTUAL, PAGE, 0, LOAD);
  heading("thash and ttag");
  static const u64 tables[] = { 15 << 2, 0x1ffc000000000000 | 50 << 2, 0xe000000012348000 | 20 << 2, 61 << 2 };
  static const u64 addresses[] = { PAGE, 0x3fffffffffffffff, 0x2123456789abcdef };
  for (u64 t = 0; t < 2 * COUNT(tables); t++) for (u64 ps = 12; ps < 29; ps += 8) {
    SET("cr.pta", tables[t >> 1] | (t & 1) << 8); SET_AT("rr", PAGE, RR(0xabcdef, ps, 0));
    hex(GET("cr.pta")), value("ps", ps), say(" ->");
    for (u64 n = 0; n < COUNT(addresses); n++) say(" "), hex(hash(addresses[n])), say(","), hex(tag(addresses[n]));
    say("\n");
  }
}
