#!/bin/sh
# Builds the guests. Needs GCC and binutils for ia64-linux-gnu on PATH, or CROSS_COMPILE set to their prefix.
set -eu
cd "$(dirname "$0")"
"${CROSS_COMPILE:-ia64-linux-gnu-}gcc" -O2 -Wall -ffreestanding -nostdlib -static \
  -minline-int-divide-max-throughput -minline-float-divide-max-throughput workloads.c -o workloads.elf
../examples/build.sh services.c
"${CROSS_COMPILE:-ia64-linux-gnu-}as" system.s -o system.o
"${CROSS_COMPILE:-ia64-linux-gnu-}ld" -n -Ttext=0x100000 -Tbss=0x200000 system.o -o system.elf
rm system.o
