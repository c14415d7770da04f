// spawn(function, stack, size, tid) starts a thread that calls function and exits. *tid holds its id while it lives.
	.auto
	.global spawn
spawn:	alloc r2 = ar.pfs, 4, 1, 6, 0
	mov loc0 = r2
	movl out0 = 0x390f00 // VM, FS, FILES, SIGHAND, THREAD, SETTLS, PARENT_SETTID and CHILD_CLEARTID
	mov out1 = in1
	mov out2 = in2
	mov out3 = in3
	mov out4 = in3
	mov out5 = in3
	mov r15 = 1213
	break 0x100000
	cmp.eq p6, p0 = -1, r10
	cmp.eq p7, p0 = 0, r8
	mov ar.pfs = loc0
(p6)	sub r8 = 0, r8
(p7)	br.cond.spnt child
	br.ret.sptk b0
child:	ld8 r2 = [in0]
	mov b6 = r2
	br.call.sptk b0 = b6
	mov out0 = 0
	mov r15 = 1025
	break 0x100000
