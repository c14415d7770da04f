// A tiny system: two processes run the same code at the same addresses, and a timer switches between them. Each adds
// to its own `counter`. The first to finish makes a system call, on which the kernel panics, waits and exits.
	.explicit
	.set SLICE, 700
	.set USER_PSR, 0x101308026000
	.text
vectors: .org 0x1000
data_miss:			// the page of process N is at physical 0x400000 + N * 0x100000
	mov r16=rr[r0]
	movl r17=0x4007e1;;
	extr.u r16=r16,8,1;;
	shl r16=r16,20;;
	add r17=r17,r16;;
	itc.d r17;;
	rfi;;
	.org 0x2c00
system_call:
	cover;;
	br.call.sptk b0=panic;;
	.org 0x3000
timer:	cover;;
	flushrs
	mov r16=cr.ivr
	mov r17=rr[r0]
	movl r18=contexts;;
	extr.u r19=r17,8,1;;
	shl r19=r19,8;;
	add r20=r18,r19
	mov r21=0x100;;
	xor r19=r19,r21
	xor r17=r17,r21;;
	add r18=r18,r19
	.irp r,cr.iip,cr.ipsr,cr.ifs,ar.bspstore,ar.rnat,ar.pfs,b0,pr,r8
	mov r21=\r;;
	st8 [r20]=r21,8;;
	.endr
	mov rr[r0]=r17;;
	srlz.i;;
	.irp r,cr.iip,cr.ipsr,cr.ifs,ar.bspstore,ar.rnat,ar.pfs,b0
	ld8 r21=[r18],8;;
	mov \r=r21;;
	.endr
	ld8 r21=[r18],8;;
	ld8 r8=[r18]
	mov pr=r21,-1
	mov cr.eoi=r0;;
resume:	mov r16=ar.itc;;
	add r16=SLICE,r16;;
	mov cr.itm=r16;;
	rfi;;

	.align 16
	.global _start
_start:	alloc r2=ar.pfs,0,0,0,0
	movl r2=vectors;;
	mov cr.iva=r2
	mov cr.ifa=r0
	mov r2=24<<2
	mov r3=0x7e1;;
	mov cr.itir=r2
	.irp n,1,0
	mov r2=\n<<8|16<<2
	mov r4=\n;;
	mov rr[r0]=r2;;
	itr.i itr[r4]=r3;;
	itr.d dtr[r4]=r3;;
	.endr
	mov r2=0xef
	movl r3=process;;
	mov cr.itv=r2
	mov cr.iip=r3
	movl r2=USER_PSR
	movl r3=store;;
	mov cr.ipsr=r2
	mov cr.ifs=r0
	mov ar.bspstore=r3
	br.sptk resume;;

detour:	movl r2=waiting;;
	mov b0=r2;;
	br.ret.sptk b0;;

panic:	alloc r2=ar.pfs,0,0,1,0
	movl r2=0x700000;;
	mov ar.bspstore=r2
	br.call.sptk b0=detour;;
	break 0;;
	.align 16
waiting: mov r2=3000;;
	mov ar.lc=r2;;
1:	br.cloop.sptk 1b;;
	mov r32=3
	mov r15=66;;
	break 0x80001;;

process: movl r8=counter;;
first:	st8 [r8]=r0;;
	alloc r32=ar.pfs,0,3,1,0
	mov r33=8;;
again:	mov r35=100
calling: br.call.sptk b0=count;;
returned: add r33=-1,r33;;
	cmp.ne p6,p0=0,r33;;
(p6)	br.sptk again;;
exit:	break 0x100000;;

count:	alloc r33=ar.pfs,1,2,0,0;;
loop:	ld8 r34=[r8];;
	add r34=1,r34
	add r32=-1,r32;;
	st8 [r8]=r34
	cmp.ne p6,p0=0,r32;;
(p6)	br.sptk loop;;
	br.ret.sptk b0;;

	.data
	.align 16
contexts: .skip 0x100
	data8 process, USER_PSR, 0, store, 0, 0, 0, 0, 0

	.section .user,"aw",@nobits
counter: .skip 0x1000
	.size counter, 8
store:	.skip 0x1000
