ENTRY(physical_start)
SECTIONS {
  . = 0xa000000100000000;
  .text : AT(0x4000000) { *(.text* .rodata* .sdata* .got) }
  physical_start = _start - ADDR(.text) + LOADADDR(.text);
  /DISCARD/ : { *(.comment .note*) }
}
