// The entry point and the system call stub.
	.auto
	.global _start, sys6
_start:	alloc r2 = ar.pfs, 0, 0, 1, 0
	movl gp = __gp
	adds out0 = 16, sp
	br.call.sptk b0 = begin

// sys6(number, six arguments) gives the result, or the negated error.
sys6:	alloc r2 = ar.pfs, 7, 0, 6, 0
	mov r15 = in0
	mov out0 = in1
	mov out1 = in2
	mov out2 = in3
	mov out3 = in4
	mov out4 = in5
	mov out5 = in6
	mov r11 = r2
	break 0x100000
	cmp.eq p6, p0 = -1, r10
	mov ar.pfs = r11
(p6)	sub r8 = 0, r8
	br.ret.sptk b0
