#!/bin/sh
# Builds sessions.elf. CC is a GCC for ia64-linux-gnu. As is usual, the library has no debug information.
set -eu
cd "$(dirname "$0")/../.."
here=examples/sessions
cc="${CC:-ia64-linux-gnu-gcc} -Wall -Wextra -ffreestanding -fdebug-prefix-map=$PWD=."
$cc -O1 -c $here/library.c -o $here/library.o
$cc -O0 -g -static -nostdlib -Wl,-z,max-page-size=4096 $here/sessions.c $here/library.o -o $here/sessions.elf
rm $here/library.o
chmod -x $here/sessions.elf
