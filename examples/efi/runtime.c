/* Start-up code and console output for programs linked with image.lds. */
#include "efi.h"

EFI_SYSTEM_TABLE *ST;
EFI_BOOT_SERVICES *BS;
EFI_RUNTIME_SERVICES *RT;

enum { R_IA64_REL64LSB = 0x6f, R_IA64_IPLTLSB = 0x81 };

struct relocation {
  UINT64 offset, type, addend;
};

/* The address of a symbol, without the table of addresses that is still to be relocated. */
#define NEAR_GP(symbol) ({ const void *address; __asm__("addl %0 = @gprel(" #symbol "), gp" : "=r"(address)); address; })

/* The firmware relocates only the entry point's descriptor, and with it gp. The linker's ELF relocations are ours. */
static void relocate(void) {
  UINT64 gp = (UINT64)NEAR_GP(__gp);
  UINT64 base = gp - *(const UINT64 *)NEAR_GP(linked_gp);
  const struct relocation *end = NEAR_GP(relocations_end);
  for (const struct relocation *each = NEAR_GP(relocations_start); each < end; each++) {
    UINT64 *place = (UINT64 *)(base + each->offset);
    if (each->type == R_IA64_REL64LSB || each->type == R_IA64_IPLTLSB) place[0] = base + each->addend;
    if (each->type == R_IA64_IPLTLSB) place[1] = gp;
  }
}

/* Kept out of _start, where the compiler could load the addresses before they are relocated. */
static __attribute__((noipa)) void remember(EFI_SYSTEM_TABLE *system) {
  ST = system;
  BS = system->BootServices;
  RT = system->RuntimeServices;
}

EFI_STATUS _start(EFI_HANDLE image, EFI_SYSTEM_TABLE *system) {
  relocate();
  remember(system);
  return efi_main(image);
}

struct output {
  UINTN length;
  CHAR16 text[128];
};

static void flush(struct output *out) {
  out->text[out->length] = 0;
  out->length = 0;
  ST->ConOut->OutputString(ST->ConOut, out->text);
}

static void put(struct output *out, CHAR16 character) {
  if (character == '\n') put(out, '\r');
  if (out->length == COUNT(out->text) - 1) flush(out);
  out->text[out->length++] = character;
}

static void put_number(struct output *out, UINT64 value, UINT64 radix, int width) {
  if (value >= radix || width > 1) put_number(out, value / radix, radix, width - 1);
  put(out, "0123456789abcdef"[value % radix]);
}

#define NEXT(type) __builtin_va_arg(arguments, type)

void print(const char *format, ...) {
  struct output out;
  __builtin_va_list arguments;
  out.length = 0;
  __builtin_va_start(arguments, format);
  for (; *format; format++) {
    if (*format != '%') {
      put(&out, *format);
      continue;
    }
    int width = 0;
    while (*++format >= '0' && *format <= '9') width = 10 * width + *format - '0';
    if (*format == 's') {
      for (const char *text = NEXT(const char *); *text; text++) put(&out, *text);
    } else if (*format == 'S') {
      for (const CHAR16 *text = NEXT(const CHAR16 *); *text; text++) put(&out, *text);
    } else {
      put_number(&out, NEXT(UINT64), *format == 'x' ? 16 : 10, width);
    }
  }
  __builtin_va_end(arguments);
  flush(&out);
}
