/* The register stack engine: faults in spills and fills, incomplete frames, cover and rfi. */
#include "harness.h"

#define STORE "mov ar.bspstore=r2;; "
#define RETURN "movl r9=1f;; mov b6=r9; mov ar.pfs=r3; mov r9=0;; br.ret.sptk b6;; .align 16; 1: "
#define FRAME_OF(sof, sol) ((sof) | (sol) << 7)
#define TWO_FRAMES "alloc r9=ar.pfs,0,90,0,0;; mov r32=5;; br.call.sptk b0=1f;; 1: alloc r9=ar.pfs,0,20,0,0;; "
#define RFI(ifs) "rsm psr.ic;; srlz.d;; movl r9=" ifs ";; mov cr.ifs=r9; movl r9=1f;; mov cr.iip=r9; mov cr.ipsr=r3; mov r9=0;; rfi;; .align 16; 1: "

static void inserting(int count) { resume = (struct resume){ CODE("movl r16=0x8007e1;; itc.d r16;; rfi"), count }; }

void stack(void) {
  show_stack = 1;
  for (u64 n = 0; n < 0x4000; n += 8) AT(FRAME + n) = (n & 0x1f8) == 0x1f8 ? 0 : n;
  heading("spills");
  NAMED("alloc", VIRTUAL, PAGE, 0, STORE TWO_FRAMES);
  map(OPEN), NAMED("alloc, part way", VIRTUAL, PAGE + 0x3fe0, 0, STORE TWO_FRAMES);
  map(OPEN), NAMED("flushrs, part way", VIRTUAL, PAGE + 0x3fe0, 0, STORE "alloc r9=ar.pfs,0,9,0,0;; cover;; flushrs");
  inserting(1), NAMED("alloc, resumed", VIRTUAL, PAGE + 0x2000, 0, STORE TWO_FRAMES "ld8 r8=[r2]");
  NAMED("psr.rt without psr.dt", PHYSICAL | RT, PAGE, 0, STORE TWO_FRAMES);
  NAMED("psr.dt without psr.rt", PHYSICAL | DT, 0x1000000, 0, STORE TWO_FRAMES);
  NAMED("without psr.ic", VIRTUAL & ~IC, PAGE, 0, STORE TWO_FRAMES);
  heading("fills");
  NAMED("br.ret", VIRTUAL, PAGE + 0x100, FRAME_OF(8, 5), STORE RETURN "mov r8=r32");
  map(OPEN), NAMED("br.ret, part way", VIRTUAL, PAGE + 0x10, FRAME_OF(8, 5), STORE RETURN "mov r8=r32");
  inserting(1), NAMED("br.ret, resumed", VIRTUAL, PAGE + 0x100, FRAME_OF(8, 5), STORE RETURN "mov r8=r32; mov r9=r36");
  map(OPEN), inserting(1);
  NAMED("br.ret, part way, resumed", VIRTUAL, PAGE + 0x18, FRAME_OF(8, 5), STORE RETURN "mov r8=r33; mov r9=r36");
  resume = (struct resume){ CODE("cover;; mov r9=cr.ifs; movl r16=0x8007e1;; itc.d r16;; rfi"), 1 };
  NAMED("br.ret, covered", VIRTUAL, PAGE + 0x100, FRAME_OF(8, 5), STORE RETURN "mov r8=r32");
  resume = (struct resume){ CODE("cover;; alloc r16=ar.pfs,0,96,0,0;; movl r16=0x8007e1;; itc.d r16;; mov r32=0; mov r127=0;; rfi"), 1 };
  NAMED("br.ret, covered by a full frame", VIRTUAL, PAGE + 0x100, FRAME_OF(8, 5), STORE RETURN "mov r8=r32; mov r9=r36");
  map(P | A | D | RIGHTS(2, 0));
  NAMED("br.ret to a lower level", VIRTUAL, PAGE + 0x100, FRAME_OF(8, 5) | 3UL << 62, STORE RETURN "mov r8=r32");
  NAMED("rfi", VIRTUAL, PAGE + 0x100, VIRTUAL | USER, STORE RFI("1<<63|6") "mov r8=r32");
  NAMED("rfi to slot 1", VIRTUAL, PAGE + 0x100, VIRTUAL | RI(1), STORE RFI("1<<63|6") "mov r8=r32");
  inserting(1), NAMED("rfi, resumed", VIRTUAL, PAGE + 0x100, VIRTUAL, STORE RFI("1<<63|6") "mov r8=r32; mov r9=r37");
  NAMED("rfi, without psr.ic", VIRTUAL, PAGE + 0x100, VIRTUAL & ~IC, STORE RFI("1<<63|6") "mov r8=r32");
  NAMED("rfi, no frame", VIRTUAL, PAGE + 0x100, VIRTUAL, STORE "alloc r9=ar.pfs,0,2,0,0;; mov r32=3;; " RFI("6") "mov r8=r32");
  NAMED("loadrs", VIRTUAL, PAGE + 0x100, 0x40 << 16, STORE "mov ar.rsc=r3;; loadrs");
  map(OPEN), NAMED("loadrs, part way", VIRTUAL, PAGE + 0x10, 0x40 << 16, STORE "mov ar.rsc=r3;; loadrs");
  map(OPEN), NAMED("loadrs, too much", VIRTUAL, PAGE + 0x1000, 0x400 << 16, STORE "mov ar.rsc=r3;; loadrs");
  map(OPEN), NAMED("loadrs, with a frame", VIRTUAL, PAGE + 0x100, 0x40 << 16, STORE "alloc r9=ar.pfs,0,2,0,0; mov ar.rsc=r3;; loadrs");
  heading("cover");
  CASE(BN, 0, 0, "alloc r9=ar.pfs,1,2,5,8;; cover;; mov r8=cr.ifs");
  CASE(PHYSICAL, 0, 0, "alloc r9=ar.pfs,1,2,5,8;; cover;; rsm psr.ic;; srlz.d;; mov r8=cr.ifs");
  CASE(BN, 0, 0, "alloc r9=ar.pfs,1,2,5,8;; mov ar.ec=2;; br.ctop.sptk 1f;; 1: cover;; mov r8=cr.ifs");
  CASE(PHYSICAL, 0, 0, "rsm psr.ic;; srlz.d;; alloc r9=ar.pfs,0,2,0,0;; cover;; ssm psr.ic;; srlz.d;; break 1");
  resume = (struct resume){ CODE("cover;; alloc r16=ar.pfs,0,96,0,0;; mov r32=0;; mov r16=cr.iip;; add r16=16,r16;; mov cr.iip=r16;; rfi"), 1 };
  NAMED("a rotated frame comes back", PHYSICAL, 0, 0,
        "alloc r9=ar.pfs,0,8,0,8;; mov r32=1; mov r39=2; mov ar.ec=2;; br.ctop.sptk 1f;; 1: { .mii; break 1; nop 0; nop 0 }; mov r8=r33; mov r9=r32");
}
