#!/bin/sh
# build.sh [PROGRAM.c]...: builds each EFI program, by default the examples, as PROGRAM.efi with its symbols and source
# lines in PROGRAM.so. Needs GCC and binutils for IA-64 on PATH; CROSS_COMPILE is their prefix.
set -eu

examples=$(dirname "$(realpath "$0")")
tools=${CROSS_COMPILE:-ia64-linux-gnu-}
work=$(mktemp -d)
trap 'rm -r "$work"' EXIT

# Globals stay in the order of the source and functions are not inlined, so the debugger shows what the source says.
# Division is inline because there is no libgcc, and EFI leaves f32 to f127 alone.
# With location views, the assembler starts each line up to a bundle early, so a call shows on the next line.
# Sources are named from the top of the project, wherever that is.
compile() {
  "${tools}gcc" -c "$(realpath "$1")" -o "$2" -I"$examples/efi" -Wall -Wextra -Werror \
    -Og -g -gno-variable-location-views -gno-statement-frontiers -fno-inline -fno-toplevel-reorder -mno-sdata \
    -fdebug-prefix-map="$PWD=." -fdebug-prefix-map="$(dirname "$examples")/=" \
    -ffreestanding -fpie -fshort-wchar -fno-stack-protector -minline-int-divide-max-throughput -mfixed-range=f32-f127
}

[ $# -gt 0 ] || set -- "$examples/crash/crash.c"
compile "$examples/efi/runtime.c" "$work/runtime.o"
for source; do
  program=${source%.c}
  compile "$source" "$work/program.o"
  "${tools}ld" -pie --no-dynamic-linker --no-warn-rwx-segments -z max-page-size=4096 -T "$examples/efi/image.lds" \
    "$work/program.o" "$work/runtime.o" -o "$program.so"
  # A fixed time stamp makes the build repeatable.
  SOURCE_DATE_EPOCH=0 "${tools}objcopy" -j .text -j .data -j .got -j .rela -j .reloc --target=efi-app-ia64 \
    "$program.so" "$program.efi"
  chmod -x "$program.so" "$program.efi"
done
