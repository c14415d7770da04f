/* Lays out a position-independent ELF file so that objcopy can turn it into an EFI image with the same addresses. */
ENTRY(entry_descriptor)

SECTIONS {
  .text 0x1000 : { *(.text .text.*) }

  .data ALIGN(0x1000) : {
    entry_descriptor = .;
    QUAD(_start) QUAD(__gp)
    linked_gp = .;
    QUAD(__gp)
    *(.rodata .rodata.* .opd .data .data.* .sdata .sdata.*)
    /* An EFI loader may treat a section with no contents as a mistake, so the zeros are stored. */
    *(.sbss .sbss.* .bss .bss.*)
  }

  .got ALIGN(0x1000) : {
    __gp = .;
    *(.got .IA_64.pltoff)
  }

  .rela ALIGN(0x1000) : {
    relocations_start = .;
    *(.rela.*)
    relocations_end = .;
  }

  /* One PE relocation block: its page, its size, and a DIR64 entry for each half of the descriptor. */
  .reloc ALIGN(0x1000) : { LONG(entry_descriptor) LONG(12) SHORT(0xa000) SHORT(0xa008) }

  /DISCARD/ : { *(.IA_64.unwind* .comment .note*) }
}
