#!/bin/sh
# Rebuilds vmlinux.elf. CC is GCC for IA-64; it needs no library. examples/build.sh builds kernel.c.
set -e
cd "$(dirname "$0")"
${CC:-ia64-linux-gnu-gcc} -Os -Wall -ffreestanding -fno-builtin -fno-inline -fno-jump-tables -fno-unwind-tables -nostdlib -static \
  -mauto-pic -mno-sdata -Wa,-W -Wl,-T,vmlinux.lds,-N,--build-id=none,--no-warn-rwx-segments -o vmlinux.elf vmlinux.c
chmod -x vmlinux.elf
