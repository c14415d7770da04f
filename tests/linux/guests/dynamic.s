// Exits with 42 if interpreter.s ran first, and lies within a page of where AT_BASE says.
	.auto
	.global _start
_start:	alloc r2 = ar.pfs, 0, 0, 1, 0
	adds r9 = -1, r9
	mov r15 = 1025
	shr.u r9 = r9, 12
	cmp.eq p6, p7 = r9, r0
(p6)	mov out0 = 42
(p7)	mov out0 = 1
	break 0x100000
