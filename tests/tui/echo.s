// A Linux program that sets up a rotating frame, a NaT and a float, and then copies lines from its input to its output.
// A line that begins with `*` makes it spin for ever, and one that begins with `/` makes it open and print `hostile`.
//
//   ia64-linux-gnu-as -x echo.s -o echo.o && ia64-linux-gnu-ld -z max-page-size=4096 echo.o -o echo.elf
	.text
	.global _start
	.proc _start
_start:
	alloc r40 = ar.pfs, 0, 10, 3, 8
	ld8.s r20 = [r0]
	mov r14 = 3
	fadd f7 = f1, f1 ;;
	setf.sig f6 = r14
	cmp.eq p6, p7 = r0, r0 ;;
choice:
(p7)	mov r16 = 1
(p6)	mov r17 = 2 ;;
again:
	mov out0 = 0
	movl out1 = line
	mov out2 = 255
	mov r15 = 1026 ;;
	break 0x100000 ;;
	movl r14 = line
	cmp.ge p6, p0 = 0, r8
(p6)	br.cond.spnt done ;;
	ld1 r16 = [r14] ;;
	cmp.eq p6, p0 = '*', r16
	cmp.eq p7, p0 = '/', r16 ;;
spin:
	add r17 = 1, r17
(p6)	br.cond.sptk spin ;;
	mov out0 = 1
	mov out1 = r14
	mov out2 = r8
	mov r15 = 1027 ;;
(p7)	movl out0 = hostile
(p7)	mov out1 = 0
(p7)	mov r15 = 1028 ;;
	break 0x100000 ;;
	movl out1 = hostile
	mov out0 = 1
	mov out2 = hostile_length
	mov r15 = 1027 ;;
(p7)	break 0x100000 ;;
	br.sptk again
done:
	mov out0 = 0
	mov r15 = 1025 ;;
	break 0x100000
	.endp _start

	.data
hostile:
	.ascii "\033]0;title\007\302\2332J{red-fg}tag{/}\033[999999999b\033[6n\033[32mgreen\033[0m\n"
	hostile_length = . - hostile
	.byte 0
	.align 16
	.size line, 8
	.type line, @object
line:
	.skip 256
