#!/bin/sh
# Rebuilds the guests. CC is a GCC for ia64-linux-gnu; no library is linked.
set -e
cd "$(dirname "$0")"
cc="${CC:-ia64-linux-gnu-gcc} -Wall -fdebug-prefix-map=$PWD=. -ffreestanding -static -nostdlib -Wl,-z,max-page-size=4096"
objcopy=${CROSS_COMPILE:-ia64-linux-gnu-}objcopy
$cc -O0 -gdwarf-5 -Wl,--build-id -o plain.elf values.c other.c
$cc -O0 -gdwarf-2 -gstrict-dwarf -o plain2.elf values.c other.c
$cc -O2 -gdwarf-4 -gstrict-dwarf -o optimised4.elf values.c other.c
$cc -O2 -gdwarf-5 -o optimised.elf values.c other.c
$objcopy --compress-debug-sections=zstd optimised.elf
$objcopy --only-keep-debug --compress-debug-sections=zlib-gnu plain.elf stripped.debug
$objcopy --strip-all --add-gnu-debuglink=stripped.debug plain.elf stripped.elf
chmod -x ./*.elf stripped.debug
