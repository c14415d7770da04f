// A small operating system, as a bare program. Four processes share one page of code, each in an address space of its
// own, and together touch more pages than the TLB holds. They make system calls with epc and with break, have pages
// taken away and faulted back, and are switched by a call and by the timer. It prints a checksum that does not depend
// on when they are switched.

ROUNDS = 400000
PROCESSES = 4
TICK = 1000000			// in ticks of ar.itc
TIMER_VECTOR = 0xef

PAGE_BITS = 14
PAGE = 1 << PAGE_BITS
PAGES = 512			// of data, in each process
FRAMES = 0x4000000		// where those lie in physical memory
USER = 1 << 61			// page 0 there is the code, and data starts at page PAGES
TABLE = 1 << 40			// where a region has its page table
GATE = 0x2000000

// Present, accessed and dirty, and then the privilege level and the access rights.
PTE = 0x61
PTE_USER = PTE | 3 << 7 | 3 << 9
PTE_KERNEL = PTE | 3 << 9
PTE_GATE = PTE | 7 << 9
PSR_USER = 1 << 13 | 1 << 14 | 1 << 17 | 1 << 27 | 3 << 32 | 1 << 36 | 1 << 44	// ic, i, dt, rt, cpl, it, bn

// A process has three pages: this record, its backing store and its page table. ar.k6 has the current one.
NEXT = 0; RR = 8; IIP = 16; IPSR = 24; IFS = 32; BSP = 40; DIRTY = 48; PFS = 56; B0 = 64; PR = 72; R8 = 80; R9 = 88
OWN_FRAMES = 96
PROCESS = 3 * PAGE

// The system calls of break, by r9. The frame stays, so the argument of UNMAP is in r37.
UNMAP = 0; YIELD = 1; EXIT = 2

// These move a field of the record at r16.
	.macro	put field, register
	adds	r30 = \field, r16
	st8	[r30] = \register
	.endm

	.macro	get register, field
	adds	r30 = \field, r16
	ld8	\register = [r30]
	.endm

	.macro	pin side, slot, address, bits, pte
	movl	r2 = \address
	mov	r3 = \bits << 2
	movl	r14 = \pte
	mov	r15 = \slot
	mov	cr.ifa = r2
	mov	cr.itir = r3
	itr.\side \side\()tr[r15] = r14
	srlz.i
	.endm

	.text
	.auto
	.balign	0x8000
vectors:

// The walker has no translation for the page table.
	mov	r16 = ar.k6
	mov	r17 = cr.iha
	movl	r18 = 2 * PAGE | PTE_KERNEL
	mov	cr.ifa = r17
	add	r18 = r18, r16
	itc.d	r18
	srlz.d
	rfi

	.org	vectors + 0x2c00		// break
	mov	r31 = pr
	mov	r17 = cr.ipsr			// It goes on at the next slot, and no break is in the last.
	movl	r18 = 1 << 41
	add	r17 = r17, r18
	mov	cr.ipsr = r17
	cmp.eq	p6, p0 = YIELD, r9
	cmp.eq	p7, p0 = EXIT, r9
(p6)	br.cond.dpnt switch
(p7)	br.cond.dpnt exit
	mov	r17 = r37
	mov	r18 = r0
	br	set_pte

	.org	vectors + 0x3000		// external interrupt
	mov	r31 = pr
	mov	r17 = cr.ivr
	srlz.d
	mov	r17 = ar.itc
	movl	r18 = TICK
	add	r17 = r17, r18
	mov	cr.itm = r17
	mov	cr.eoi = r0
	srlz.d
	br	switch

	.org	vectors + 0x5000		// page not present
	mov	r31 = pr
	mov	r16 = ar.k6
	mov	r17 = cr.ifa
	get	r18, OWN_FRAMES
	extr.u	r19 = r17, PAGE_BITS, 9
	shl	r19 = r19, PAGE_BITS
	add	r18 = r18, r19
	br	set_pte

	.org	vectors + 0x8000

// Makes r18 the entry for the address in r17, and returns.
set_pte:
	mov	r16 = ar.k6
	extr.u	r19 = r17, PAGE_BITS, 11
	movl	r20 = 2 * PAGE
	add	r20 = r20, r16
	shladd	r20 = r19, 3, r20
	st8	[r20] = r18
	mov	r19 = PAGE_BITS << 2
	ptc.l	r17, r19
	srlz.d
	mov	pr = r31, -1
	rfi

switch:
	cover
	mov	r16 = ar.k6
	mov	r17 = ar.bsp
	mov	r18 = ar.bspstore
	sub	r18 = r17, r18
	flushrs
	put	BSP, r17
	put	DIRTY, r18
	mov	r17 = cr.iip
	mov	r18 = cr.ipsr
	mov	r19 = cr.ifs
	mov	r20 = ar.pfs
	mov	r21 = b0
	put	IIP, r17
	put	IPSR, r18
	put	IFS, r19
	put	PFS, r20
	put	B0, r21
	put	PR, r31
	put	R8, r8
	put	R9, r9
	ld8	r16 = [r16]

// Goes on in the process at r16. The frame is empty.
resume:
	mov	ar.k6 = r16
	movl	r17 = USER
	get	r18, RR
	mov	rr[r17] = r18
	srlz.i
	get	r17, BSP
	get	r18, DIRTY
	mov	ar.bspstore = r17
	shl	r18 = r18, 16
	mov	ar.rsc = r18
	loadrs
	mov	ar.rsc = 0
	mov	ar.rnat = r0
	get	r17, IIP
	get	r18, IPSR
	get	r19, IFS
	get	r20, PFS
	get	r21, B0
	get	r31, PR
	get	r8, R8
	get	r9, R9
	mov	cr.iip = r17
	mov	cr.ipsr = r18
	mov	cr.ifs = r19
	mov	ar.pfs = r20
	mov	b0 = r21
	mov	pr = r31, -1
	rfi

// Adds r8 to the checksum in ar.k4, and takes the process out of the ring.
exit:
	cover
	flushrs
	mov	r17 = ar.k4
	add	r17 = r17, r8
	mov	ar.k4 = r17
	mov	r18 = ar.k6
	ld8	r16 = [r18]
	cmp.eq	p6, p0 = r16, r18
(p6)	br.cond.dpnt report
	mov	r19 = r16
1:	mov	r20 = r19
	ld8	r19 = [r20]
	cmp.ne	p6, p0 = r19, r18
(p6)	br.cond.dptk 1b
	st8	[r20] = r16
	br	resume

report:
	alloc	r2 = ar.pfs, 0, 0, 1, 0
	mov	r15 = 31			// putchar
	mov	ar.lc = 15
1:	shr.u	r32 = r17, 60
	shl	r17 = r17, 4
	cmp.lt	p6, p0 = 9, r32
	adds	r32 = '0', r32
(p6)	adds	r32 = 'a' - '9' - 1, r32
	break.m	0x80000
	br.cloop.dptk 1b
	mov	r32 = 10
	break.m	0x80000
	mov	r15 = 66			// exit
	mov	r32 = r0
	break.m	0x80000

	.global	_start
_start:
	movl	r2 = vectors
	mov	cr.iva = r2
	mov	r2 = PAGE_BITS << 2
	mov	rr[r0] = r2
	movl	r2 = TABLE | 30 << 2 | 1	// the short format, with the walker on
	mov	cr.pta = r2
	srlz.i
	pin	i, 0, 0, 24, PTE_KERNEL
	pin	d, 0, 0, 24, PTE_USER		// The backing stores are here.
	pin	i, 1, GATE, PAGE_BITS, gate + PTE_GATE

	movl	r16 = processes
	mov	r17 = 1
	movl	r18 = FRAMES | PTE_USER
1:	movl	r19 = PROCESS
	add	r19 = r19, r16
	cmp.eq	p6, p7 = PROCESSES, r17
(p6)	movl	r19 = processes
	st8	[r16] = r19
	shl	r20 = r17, 8
	adds	r20 = PAGE_BITS << 2 | 1, r20
	put	RR, r20
	movl	r20 = USER
	put	IIP, r20
	movl	r20 = PSR_USER
	put	IPSR, r20
	put	R8, r17
	put	OWN_FRAMES, r18
	movl	r21 = PAGE
	add	r20 = r21, r16
	put	BSP, r20
	add	r20 = r21, r20
	movl	r21 = user + PTE_USER
	st8	[r20] = r21
	movl	r21 = PAGES * PAGE
	add	r18 = r21, r18
	adds	r17 = 1, r17
	mov	r16 = r19
(p7)	br.cond.dptk 1b

	mov	r2 = TIMER_VECTOR
	mov	cr.itv = r2
	mov	r2 = ar.itc
	movl	r3 = TICK
	add	r2 = r2, r3
	mov	cr.itm = r2
	srlz.d
	alloc	r2 = ar.pfs, 0, 0, 0, 0
	flushrs
	br	resume

// The system call made with epc: it gives r9 the id of the caller's address space.
	.balign	PAGE
gate:	epc
	rsm	psr.i
	movl	r9 = USER
	mov	r9 = rr[r9]
	shr.u	r9 = r9, 8
	ssm	psr.i
	br.ret.sptk b0

	.macro	syscall number
	mov	r9 = \number
	.explicit
	;;
	{ .mii; break.m 0x100000; nop.i 0; nop.i 0;; }
	.auto
	.endm

// Of the general registers, a switch keeps only r8, r9 and the frames.
	.balign	PAGE
user:	alloc	r32 = ar.pfs, 0, 8, 1, 0
	movl	r33 = ROUNDS
	mov	r34 = r8			// random bits
	movl	r35 = USER + PAGES * PAGE
round:	shl	r36 = r34, 13
	xor	r34 = r34, r36
	shr.u	r36 = r34, 7
	xor	r34 = r34, r36
	shl	r36 = r34, 17
	xor	r34 = r34, r36
	extr.u	r36 = r34, 20, 9
	shl	r36 = r36, PAGE_BITS
	add	r40 = r35, r36
	mov	r37 = r40
	br.call.sptk b0 = mix
	and	r36 = 3, r33
	cmp.eq	p6, p0 = 0, r36
(p6)	br.call.dptk b0 = ask_id
	and	r36 = 15, r33
	cmp.ne	p6, p0 = 0, r36
(p6)	br.cond.dptk 1f
	syscall	UNMAP
	and	r36 = 127, r33
	cmp.ne	p6, p0 = 0, r36
(p6)	br.cond.dptk 1f
	syscall	YIELD
1:	adds	r33 = -1, r33
	cmp.ne	p6, p0 = 0, r33
(p6)	br.cond.sptk round
	syscall	EXIT

// Mixes 16 words of the page at in0 with r8.
mix:	alloc	r33 = ar.pfs, 1, 3, 0, 0
	mov	r34 = 16
1:	ld8	r35 = [r32]
	shladd	r8 = r8, 2, r8
	add	r8 = r8, r35
	st8	[r32] = r8, 8
	adds	r34 = -1, r34
	cmp.ne	p6, p0 = 0, r34
(p6)	br.cond.sptk 1b
	mov	ar.pfs = r33
	br.ret.sptk b0

ask_id:	alloc	r32 = ar.pfs, 0, 2, 0, 0
	mov	r33 = b0
	movl	r9 = GATE
	mov	b0 = r9
	br.call.sptk b0 = b0
	add	r8 = r8, r9
	mov	b0 = r33
	mov	ar.pfs = r32
	br.ret.sptk b0

	.bss
	.balign	PAGE
processes:
	.skip	PROCESSES * PROCESS
