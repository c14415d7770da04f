// Checks the parts of the architecture that compiled code seldom reaches. It exits with 0, or with the number of the
// check that failed. The checks run 50 times, so that they are translated too. Ski passes them all.
	.auto
	.global _start
	.macro expect register, value
	check = check + 1
	movl r2 = \value
	cmp.eq p6, p7 = r2, \register
	mov r8 = check
(p6)	br.cond.sptk 9f
	br exit
9:
	.endm

	.macro expect_nat register, nat
	tnat.nz p6, p7 = \register
(p6)	mov r3 = 1
(p7)	mov r3 = 0
	expect r3, \nat
	.endm

	check = 0
	.data
	.align 512
cells:	.skip 64
store:	.skip 1024

	.text
_start:	alloc r2 = ar.pfs, 0, 0, 0, 0
	movl r2 = 0x9804c0270033f
	movl r5 = cells
	mov r4 = 50
	mov ar.fpsr = r2
	ld8.s r7 = [r0]				// a NaT for the others to use
again:	br.call.sptk b0 = deep_stack
1:	br.call.sptk b0 = other_store
1:	br.call.sptk b0 = loops
1:	br.call.sptk b0 = speculation
1:	br.call.sptk b0 = byte_order
1:	brl.call.sptk b0 = self_modifying
1:	adds r4 = -1, r4
	cmp.ne p6, p0 = r4, r0
	mov r8 = 0
(p6)	brl.cond.sptk again
exit:	clrrrb
	alloc r2 = ar.pfs, 0, 0, 1, 0
	mov out0 = r8
	mov r15 = 1025
	break 0x100000

// Values and NaT bits survive a trip to the backing store, across many RNAT collections.
deep_stack:
	mov r14 = 30
descend:
	alloc loc0 = ar.pfs, 0, 23, 0, 0
	mov loc1 = b0
	mov loc2 = r14
	mov loc21 = r7
	mov loc22 = r14
	cmp.ne p6, p0 = r14, r0
	adds r14 = -1, r14
(p6)	br.call.sptk b0 = descend
1:	sub r9 = loc2, loc22
	expect r9, 0
	expect_nat loc21, 1
	mov ar.pfs = loc0
	mov b0 = loc1
	br.ret.sptk b0

// A covered frame goes to another backing store, with a collection in its midst, and `loadrs` brings it back.
other_store:
	flushrs
	mov r16 = ar.pfs
	mov r17 = ar.bspstore
	mov r18 = ar.rnat
	movl r19 = cells + 0x1f0
	mov ar.bspstore = r19
	mov ar.rnat = r0
	alloc r2 = ar.pfs, 0, 3, 0, 0
	mov r32 = r7
	mov r33 = 33
	mov r34 = 34
	cover
	flushrs
	mov r9 = ar.bsp
	expect r9, cells + 0x210
	adds r19 = 8, r19
	ld8 r9 = [r19], 16
	expect r9, 1 << 62
	mov r9 = 35
	movl r2 = 32 << 16
	st8 [r19] = r9
	mov ar.rsc = r2
	loadrs
	mov r9 = ar.bspstore
	expect r9, cells + 0x1f0
	movl r2 = 3 << 62 | 3 << 7 | 3
	movl r3 = 1f
	mov ar.pfs = r2
	mov b6 = r3
	br.ret.sptk b6
1:	expect_nat r32, 1
	expect r33, 33
	expect r34, 35
	mov ar.rsc = 0
	mov ar.bspstore = r17
	mov ar.rnat = r18
	mov ar.pfs = r16
	br.ret.sptk b0

// A three-stage pipeline that calls out of its rotated frame, and the other loop branches.
loops:	alloc r16 = ar.pfs, 0, 8, 0, 8
	mov r17 = b0
	mov ar.lc = 9
	mov ar.ec = 3
	mov pr.rot = 1 << 16
	mov r14 = 0
	mov r9 = 0
1:
(p16)	adds r14 = 1, r14
(p16)	mov r32 = r14
(p17)	setf.sig f32 = r33
(p18)	getf.sig r15 = f33
(p18)	add r9 = r9, r15
(p18)	add r9 = r9, r34
	br.call.sptk b0 = spill_everything
2:	br.ctop.sptk 1b
	expect r9, 110

	mov ar.lc = 4
	mov ar.ec = 2
	mov r9 = 0
1:	adds r9 = 1, r9
	br.cexit.sptk 2f
	br 1b
2:	expect r9, 6

	mov ar.ec = 3
	mov r9 = 0
1:	adds r9 = 1, r9
	cmp.gt p8, p0 = 5, r9
(p8)	br.wtop.sptk 1b
	expect r9, 7

	mov ar.ec = 0
	mov r32 = 77
	mov r9 = 0
1:	adds r9 = 1, r9
	cmp.gt p8, p0 = 4, r9
(p8)	br.wexit.sptk 2f
	br 1b
2:	expect r35, 77

	mov ar.lc = 5
1:	adds r9 = 1, r9
	br.cloop.sptk 1b
	expect r9, 10
	mov ar.pfs = r16
	mov b0 = r17
	br.ret.sptk b0

spill_everything:
	alloc r2 = ar.pfs, 0, 96, 0, 0
	mov r127 = -1
	mov r120 = -1
	br.ret.sptk b0

speculation:
	adds r9 = 1, r7
	setf.sig f8 = r9
	mov r10 = 1
	chk.s f8, 1f
	mov r10 = 0
1:	expect r10, 1

	// A store to any byte of an advanced load sends its check to recovery.
	st8 [r5] = r0
	ld8.a r9 = [r5]
	ldf8.a f8 = [r5]
	adds r14 = 7, r5
	mov r10 = 5
	st1 [r14] = r10
	ld8.c.clr r9 = [r5]
	expect r9, 5 << 56
	chk.a.clr f8, 1f
	mov r10 = 0
1:	expect r10, 5

	mov ar.unat = 0
	adds r14 = 24, r5
	st8.spill [r14] = r7
	mov r9 = ar.unat
	ld8.fill r10 = [r14]
	expect r9, 8
	expect_nat r10, 1
	br.ret.sptk b0

byte_order:
	movl r9 = 0x0102030405060708
	mov r10 = 9
	mov ar.csd = r10
	sum 2
	st16 [r5] = r9, ar.csd
	ld2 r10 = [r5]
	stfs [r5] = f1
	rum 2
	ld16 r9, ar.csd = [r5]
	mov r11 = ar.csd
	expect r9, 0x080706050000803f
	expect r10, 0x0102
	expect r11, 9 << 56
	br.ret.sptk b0

// Copies one of two bundles, in turn, over code that has run before.
self_modifying:
	movl r14 = versions
	and r15 = 1, r4
	movl r16 = patched
	shladd r14 = r15, 4, r14
	ld16 r9, ar.csd = [r14]
	st16 [r16] = r9, ar.csd
	fc.i r16
	sync.i
	srlz.i
	.explicit
patched: { .mii; mov r9 = 7 ;; }
	.auto
	sub r9 = r9, r15
	expect r9, 0
	br.ret.sptk b0
	.explicit
versions:
	{ .mii; mov r9 = 0 ;; }
	{ .mii; mov r9 = 1 ;; }
