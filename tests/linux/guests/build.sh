#!/bin/sh
# Rebuilds the guests. CC is a GCC for ia64-linux-gnu; no library is linked.
set -e
cd "$(dirname "$0")"
cc="${CC:-ia64-linux-gnu-gcc} -Os -Wall -ffreestanding -fno-builtin -nostdlib -Wl,-z,max-page-size=4096,--build-id=none"
for name in files memory process signals; do $cc -static -s -o $name.elf start.s $name.c; done
$cc -static -o threads.elf start.s spawn.s threads.c
$cc -static -s -o channels.elf start.s channels.c
$cc -static -s -o faults.elf start.s faults.c fault-cases.s
$cc -static -Wl,-N,--no-warn-rwx-segments -o architecture.elf architecture.s
$cc -shared -s -Wl,-e,_start -o interpreter.so interpreter.s
$cc -pie -s -Wl,--dynamic-linker=/lib/interpreter.so -o dynamic.elf dynamic.s
