// A program interpreter that links nothing. It jumps to AT_ENTRY with its distance from AT_BASE in r9.
	.auto
	.global _start
_start:	mov r9 = ip
	adds r14 = 16, sp
	ld8 r15 = [r14], 16
	shladd r14 = r15, 3, r14
environment:
	ld8 r15 = [r14], 8
	cmp.ne p6, p0 = r15, r0
(p6)	br.cond.sptk environment
auxiliary:
	ld8 r15 = [r14], 8
	ld8 r16 = [r14], 8
	cmp.eq p7, p0 = 7, r15
	cmp.eq p8, p0 = 9, r15
	cmp.ne p6, p0 = r15, r0
(p7)	sub r9 = r9, r16
(p8)	mov b6 = r16
(p6)	br.cond.sptk auxiliary
	br b6
