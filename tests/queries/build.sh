#!/bin/sh
# Rebuilds the guests. CC is a GCC for ia64-linux-gnu; no library is linked.
set -e
cd "$(dirname "$0")"
cc="${CC:-ia64-linux-gnu-gcc} -O2 -Wall -ffreestanding -fno-builtin -nostdlib -Wl,-z,max-page-size=4096,--build-id=none"
$cc -g -fdebug-prefix-map="$PWD"=. -static -o heap.elf ../linux/guests/start.s heap.c
$cc -shared -fPIC -Wl,-e,twin -o library.so library.c
