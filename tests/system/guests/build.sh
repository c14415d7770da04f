#!/bin/sh
# Rebuilds the bare programs. CC is GCC for IA-64; it needs no library.
set -e
cd "$(dirname "$0")"
bare() {
  out=$1
  shift
  ${CC:-ia64-linux-gnu-gcc} -Os -Wall -ffreestanding -fno-builtin -fno-tree-loop-distribute-patterns -nostdlib -static \
    -mconstant-gp -mfixed-range=f6-f127 -ffixed-r4 -ffixed-r5 -ffixed-r6 -ffixed-r7 -fno-unwind-tables -Wa,-W \
    -Wl,-N,-Ttext=0x100000,--build-id=none,--no-warn-rwx-segments -o "$out" "$@"
}
bare cases.elf -Wl,-x start.s harness.c faults.c registers.c accesses.c tlb.c stack.c traps.c interrupts.c calls.c
bare threads.elf -Wl,--section-start=.user=0x2000000 threads.s
