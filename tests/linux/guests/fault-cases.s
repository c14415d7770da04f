// Instructions that fault, each with its signal and si_code. A signal of 0 means that it must not fault.
// A case starts with an empty frame, r14 at zeroed memory, NaT in r15, NaTVal in f7, and p6 false.
	.auto
	.global attempt, faults, recover_address
	.data
	.align 16
memory:	.skip 64
saved:	.skip 16
recover_address: data8 recover
faults:

	.text
attempt:
	alloc r2 = ar.pfs, 1, 0, 0, 0
	mov b6 = in0
	movl r14 = memory
	movl r16 = saved
	mov r3 = b0
	st8 [r16] = r2, 8
	st8 [r16] = r3
	ld8.s r15 = [r0]
	alloc r2 = ar.pfs, 0, 0, 0, 0
	setf.sig f7 = r15
	cmp.ne p6, p0 = r0, r0
	br b6
recover:
	rum 8
	mov ar.rsc = 0
	movl r2 = 0x9804c0270033f
	movl r16 = saved
	mov ar.fpsr = r2
	ld8 r2 = [r16], 8
	ld8 r3 = [r16]
	mov ar.pfs = r2
	mov b0 = r3
	br.ret.sptk b0

	.macro case signal, code, first, second = "nop 0", third = "nop 0"
	.section .rodata
2:	stringz "\first / \second / \third"
	.data
	data8 1f, \signal, \code, 2b
	.text
1:	\first
	\second
	\third
	br recover
	.endm

	// A bundle that the assembler would refuse.
	.macro bundle signal, code, template, slot0, slot1, slot2
	.section .rodata
2:	stringz "\template \slot0 \slot1 \slot2"
	.data
	data8 1f, \signal, \code, 2b
	.text
	.align 16
1:	data8 \template | (\slot0) << 5 | (\slot1) << 46, (\slot1) >> 18 | (\slot2) << 23
	br recover
	.endm

	ILL = 4; TRAP = 5; BUS = 7; FPE = 8; SEGV = 11
	NOP = 1 << 27; NOP_B = 2 << 37; ALLOC = 1 << 37 | 6 << 33 | 2 << 6

	// Frames: too large, more locals than registers, more rotating than registers, a target outside.
	bundle ILL, 1, 1, ALLOC|97<<13, NOP, NOP
	bundle ILL, 1, 1, ALLOC|8<<13|9<<20, NOP, NOP
	bundle ILL, 1, 1, ALLOC|8<<13|2<<27, NOP, NOP
	bundle 0, 0, 1, ALLOC|96<<13|12<<27, NOP, NOP
	case ILL, 1, "mov r32 = 1"
	case 0, 0, "(p6) mov r32 = 1"
	case ILL, 2, "mov r2 = 97", "mov ar.pfs = r2"
	case ILL, 1, "mov ar.rsc = 3", "loadrs"
	case ILL, 1, "mov ar.rsc = 1", "mov r2 = ar.bspstore"
	case ILL, 2, "mov ar.rsc = 0x20"

	// Reserved templates and opcodes, and instructions out of their place.
	bundle ILL, 1, 6, NOP, NOP, NOP
	bundle ILL, 1, 1, 2<<37, NOP, NOP
	bundle 0, 0, 1, 2<<37|6, NOP, NOP
	bundle ILL, 1, 0x11, NOP, NOP, 8<<37|6
	bundle ILL, 1, 0x16, 2<<27, NOP_B, NOP_B
	bundle ILL, 1, 0x17, 4<<37|7<<6|1<<13, NOP_B, NOP_B
	case ILL, 5, "ssm 2"
	case ILL, 1, "mov ar.pfs = 0", "epc"
	case ILL, 2, "mov r2 = 0x40", "mov psr.um = r2"
	case 0, 0, "epc", "thash r2 = r14", "ttag r2 = r15"
	case ILL, 6, "mov ar.k0 = r0"

	// NaT consumption.
	case ILL, 2, "ld8 r2 = [r15]"
	case ILL, 2, "st8 [r14] = r15"
	case ILL, 2, "stfd [r14] = f7"
	case ILL, 2, "xchg8 r2 = [r14], r15"
	case ILL, 2, "mov b7 = r15"
	case ILL, 2, "mov ar.ccv = r15"
	case ILL, 2, "mov pr = r15, 0x40"
	case 0, 0, "lfetch.fault [r15]", "lfetch.fault [r0]"
	case 0, 0, "lfetch [r15]", "ld8.s r2 = [r15]", "stf.spill [r14] = f7"

	// Addresses.
	case SEGV, 1, "ld8.a r2 = [r0]"
	case SEGV, 2, "mov r2 = ip", "st8 [r2] = r0"
	case SEGV, 2, "mov b7 = r14", "br b7"
	case 0, 0, "adds r14 = 1, r14", "ld8 r2 = [r14]"
	case 0, 0, "adds r14 = 1, r14", "sum 8", "ld8 r2 = [r14]"
	case BUS, 1, "adds r14 = 2, r14", "xchg4 r2 = [r14], r0"
	case BUS, 1, "adds r14 = 8, r14", "ld16 r2, ar.csd = [r14]"
	case 0, 0, "adds r14 = 8, r14", "sum 8", "ldfe f8 = [r14]"
	case 0, 0, "adds r14 = 8, r14", "sum 8", "stf.spill [r14] = f1"
	case 0, 0, "adds r14 = 4, r14", "sum 8", "ldfps f8, f9 = [r14]"

	// Breaks, and floating-point exceptions with their traps enabled.
	case ILL, 1, "break 0"
	case FPE, 1, "break 1"
	case ILL, 10, "break 0x1000"
	case TRAP, 1, "break 0x80001"
	case FPE, 3, "mov ar.fpsr = 0x3b", "frcpa f8, p7 = f1, f0"
	case FPE, 7, "mov ar.fpsr = 0x3e", "frcpa f8, p7 = f0, f0"
	case FPE, 6, "mov ar.fpsr = 0x1f", "setf.sig f8 = r14", "fnorm.s f8 = f8"

	.data
	data8 0
