// What a C library would provide: the entry point, system calls, and threads.
	.auto
	.global _start, system_call, spawn
	.proc _start
_start:	alloc r2 = ar.pfs, 0, 0, 1, 0
	movl gp = __gp
	br.call.sptk b0 = main
	mov out0 = r8
	mov r15 = 1236 // exit_group
	break 0x100000
	.endp _start

// system_call(number, a, b, c). A fourth argument is zero.
	.proc system_call
system_call:
	alloc r2 = ar.pfs, 4, 0, 4, 0
	mov r15 = in0
	mov out0 = in1
	mov out1 = in2
	mov out2 = in3
	mov out3 = 0
	break 0x100000
	br.ret.sptk b0
	.endp system_call

// spawn(function, stack, size, tid) starts a thread that calls function and exits. *tid holds its id while it lives.
	.proc spawn
spawn:	alloc r2 = ar.pfs, 4, 0, 5, 0
	movl out0 = 0x310f00 // CLONE_VM, FS, FILES, SIGHAND, THREAD, PARENT_SETTID and CHILD_CLEARTID
	mov out1 = in1
	mov out2 = in2
	mov out3 = in3
	mov out4 = in3
	mov r15 = 1213 // clone2
	break 0x100000
	cmp.ne p6, p0 = 0, r8
(p6)	br.ret.sptk b0
	ld8 r2 = [in0]
	mov b6 = r2
	br.call.sptk b0 = b6
	mov out0 = 0
	mov r15 = 1025 // exit
	break 0x100000
	.endp spawn
