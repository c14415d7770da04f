// A program with known symbols and source lines. Each linesN.elf is made by
//   as --gdwarf-N --debug-prefix-map "$PWD=/src" lines.s -o lines.o && ld -N -Ttext=0x10000 lines.o -o linesN.elf
// and lines5.txt by objdump -dz --no-show-raw-insn lines5.elf.
	.explicit
	.file 1 "main.c"
	.file 2 "include/inline.h"

	.text
	.global _start, __sort_internal
	.weak sort
	.type _start, @function
	.type __sort_internal, @function
	.type sort, @function
_start:
{ .mib
	.loc 1 10
	addl r14 = @gprel(total), gp
	.loc 1 11
	mov r15 = 1
	.loc 1 12
	br.call.sptk.many b0 = sort ;;
}
{ .mii
	.loc 2 300
	ld8 r8 = [r14]
	nop.i 0
	.loc 1 5
	mov r15 = 1025 ;;
}
	.size _start, 32
{ .mii
	break.m 0x100000
	nop.i 0
	nop.i 0 ;;
}

__sort_internal:
sort:
{ .mlx
	.loc 1 20
	nop.m 0
	.loc 1 21
	movl r8 = 0x123456789abcdef0 ;;
}
again:
{ .mbb
	nop.m 0
	.loc 1 24
(p6)	br.cond.dptk.few again
	br.ret.sptk.many b0 ;;
}
	.size sort, 32
	.size __sort_internal, 32

	.data
	.type total, @object
total:	data8 0, 0
	.size total, 16
