// Runs one piece of code under a given psr, and logs each interruption that it takes.
	.explicit
	.text
	.global _start, ssc, enter, stub, stub_end, entering
_start:	alloc r2=ar.pfs,0,0,0,0
	movl r2=0x700000;;
	mov ar.bspstore=r2
	adds sp=-16,r2
	movl gp=__gp
	bsw.1;;
	br.call.sptk b0=main

ssc:	mov r15=r36;;
	break 0x80001;;
	br.ret.sptk b0

// enter(code, psr, r2, r3): the code starts with an empty frame and nothing dirty.
enter:	flushrs
	movl r14=context;;
	mov r15=ar.bsp; mov r16=ar.rnat; mov r17=ar.pfs; mov r18=b0; mov r19=pr; mov r20=ar.lc;;
	.irp r,r15,r16,r17,r18,r19,r20,gp,sp
	st8 [r14]=\r,8;;
	.endr
	mov cr.iip=r32; mov cr.ipsr=r33; mov r2=r34; mov r3=r35;;
	alloc r14=ar.pfs,0,0,0,0
	movl r14=0x710000;;
	mov ar.bspstore=r14;;
	mov ar.rnat=r0; mov ar.pfs=r0; mov ar.unat=r0; mov ar.ccv=r0; mov pr=r0,-1; mov ar.lc=0; mov ar.ec=0
	mov r8=-1;;
	mov r14=-1;;
	mov ar.unat=r14
	mov r14=0;;
	ld8.fill r10=[r14]	// a NaT, for those who want one
	mov f6=f1; mov r9=0; mov r11=0; mov b0=r0; mov b6=r0;;
	mov ar.unat=r0
	invala;;
	.align 16
entering: { .mib; nop 0; nop 0; rfi;; }

// Copied to each vector.
	.align 16
stub:	mov r16=ip; mov r17=b7
	movl r18=handler;;
	mov b7=r18;;
	br.sptk b7;;
	.align 16
stub_end:

handler: mov r18=psr; mov b7=r17; mov r31=pr;;
	rsm psr.dt|psr.be;;
	srlz.d
	mov r30=ar.rsc;;
	mov ar.rsc=0
	movl r19=log_end;;
	ld8 r20=[r19];;
	st8 [r20]=r16,8;;
	st8 [r20]=r18,8;;
	.irp r,cr.isr,cr.iip,cr.ipsr,cr.ifa,cr.itir,cr.iipa,cr.ifs,cr.iim,cr.iha,ar.bsp,ar.bspstore
	mov r21=\r;;
	st8 [r20]=r21,8;;
	.endr
	.irp r,r8,r9,r11
	mov r21=ar.unat;;
	st8.spill [r20]=\r,8;;
	mov ar.unat=r21
	.endr
	tnat.nz p6,p7=r8;;
(p6)	mov r21=1
(p7)	mov r21=0;;
	st8 [r20]=r21,8;;
	st8 [r19]=r20
	movl r22=resume;;
	ld8 r23=[r22],8;;
	ld8 r24=[r22];;
	cmp.eq p6,p0=0,r24
	adds r24=-1,r24;;
	cmp.eq.or p6,p0=1,r11
(p6)	br.spnt abandon
	st8 [r22]=r24
	mov ar.rsc=r30
	mov b7=r23
	mov pr=r31,-1;;
	br.sptk b7

abandon: cover;;	// or rfi would finish the fill of an incomplete frame
	movl r16=leave
	movl r17=1<<44;;
	mov cr.iip=r16; mov cr.ipsr=r17; mov cr.ifs=r0;;
	rfi;;
	.align 16
leave:	clrrrb;;
	alloc r14=ar.pfs,0,0,0,0
	mov ar.rsc=0;;
	loadrs
	movl r14=context;;
	.irp r,r15,r16,r17,r18,r19,r20,gp,sp
	ld8 \r=[r14],8;;
	.endr
	mov ar.bspstore=r15;;
	mov ar.rnat=r16; mov ar.pfs=r17; mov b0=r18; mov pr=r19,-1; mov ar.lc=r20;;
	br.ret.sptk b0

	.bss
	.align 8
context: .skip 64
