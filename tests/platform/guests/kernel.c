/* Leaves the boot services and uses the platform as a kernel does. Build it with examples/build.sh. */
#include "kernel.h"

enum { PAL_HALT = 28, PAL_HALT_LIGHT, TIMER = 0xef, SERIAL = 0x44, LEVEL = 1 << 15, MASKED = 1 << 16 };
#define VIRTUAL(address) ((UINT64)(address) + 0xa000000700000000)
#define IO_SAPIC(offset) AT(UINT32, unaligned(acpi("APIC") + 64, 8) + (offset))

static void show(const char *name, ANSWER answer) {
  print("%s = %x %x %x %x\n", name, answer.status, answer.first, answer.second, answer.third);
}

static UINT64 sum(const UINT8 *bytes, UINT64 length) { return length ? (*bytes + sum(bytes + 1, length - 1)) & 0xff : 0; }

static UINT8 *acpi(const char *signature) {
  UINT8 *xsdt = (UINT8 *)unaligned(table(0x8868e871) + 24, 8), *found;
  for (UINT8 *entry = xsdt + 36;; entry += 8) {
    found = (UINT8 *)unaligned(entry, 8);
    if (unaligned(found, 4) == unaligned((const UINT8 *)signature, 4)) return found;
  }
}

static void tables(void) {
  UINT8 *rsdp = table(0x8868e871), *fadt = acpi("FACP");
  UINT8 *all[] = {(UINT8 *)unaligned(rsdp + 24, 8), fadt, (UINT8 *)unaligned(fadt + 140, 8), acpi("APIC"), table(0xf951938d),
                  table(0xeb9d2d32)};
  print("RSDP %x %x\n", sum(rsdp, 20), sum(rsdp, 36));
  for (UINTN at = 0; at < COUNT(all); at++) {
    UINT64 name = unaligned(all[at], 4), length = unaligned(all[at] + 4, 4);
    print("%s %u %x\n", &name, length, sum(all[at], length));
  }
  FACT("FACS", unaligned((UINT8 *)unaligned(fadt + 36, 4), 8));
}

static void memory(void) {
  EACH_RANGE(each) {
    UINT64 start = each->PhysicalStart, end = start + each->NumberOfPages * EFI_PAGE_SIZE;
    if (each->Attribute & 1) print("device %u %x-%x\n", (UINT64)each->Type, start, end);
    if (each->Type == 13) FACT("PAL inside", start <= pal_entry && pal_entry < end);
    /* The firmware's guard pages are among these. */
    if (each->Type == 0 || each->Type == EfiBootServicesData)
      for (UINT64 page = start; page < end; page += EFI_PAGE_SIZE) AT(UINT8, page);
  }
  FACT("empty port", PORT(UINT32, 0x64));
}

static void procedures(void) {
  static UINT64 buffer[16];
  show("vm summary", pal(8, 0, 0, 0)), show("rse", pal(19, 0, 0, 0)), show("ptce", pal(6, 0, 0, 0));
  show("data cache", pal(2, 0, 2, 0)), show("second level", pal(2, 1, 2, 0)), show("control registers", pal(39, 2, 0, 0));
  show("expected", (pal(23, 1, 0, 0), pal(23, 0, 0, 0))), show("absent", pal(33, 0, 0, 0)), show("absent stacked", pal(258, 0, 0, 0));
  show("brand", pal(274, 0, (UINT64)buffer, 0)), print("%s\n", buffer);
  show("pci", sal(0x01000010, 0x800, 2, 0, 0)), show("unaligned pci", sal(0x01000010, 0x801, 2, 0, 0));
  show("no record", sal(0x01000001, 0, 0, (UINT64)buffer, 0));
  go_virtual();
  pal_entry = VIRTUAL(pal_entry);
  show("register", pal(261, 0, 1, VIRTUAL(buffer))), show("holds", *(ANSWER *)buffer), FACT("misses", GET(MISSES));
}

static void interrupts(void) {
  UINT64 block = unaligned(acpi("APIC") + 36, 4), start;
  __asm__ volatile("break 0x1234 ;; .align 16");
  FACT("break", GET(IMMEDIATE));
  AT(UINT64, block + 0x10) = 0x50, FACT("another's", interrupt());
  AT(UINT64, block) = 0x50, AT(UINT64, block) = 0xd1, AT(UINT64, block) = 4 << 8;
  for (int turn = 0; turn < 4; turn++) FACT("own", interrupt());
  start = GET(ar.itc), SET(cr.itv, TIMER), SET(cr.itm, start + 30000000000);
  pal(PAL_HALT_LIGHT, 0, 0, 0);
  FACT("woken", interrupt()), print("after %u ms\n", (GET(ar.itc) - start) / 1000000);
}

static UINT32 route(UINT32 low) { return IO_SAPIC(0) = 0x10 + 2 * 4, IO_SAPIC(0x10) = low, IO_SAPIC(0x10); }

/* Printing would disturb the port, so the results are kept until the end. */
static void triggers(void) {
  UINT64 seen[24], count = 0;
#define SEE(value) (seen[count++] = (value))
  IO_SAPIC(0) = 1, SEE(IO_SAPIC(0x10));
  route(SERIAL), UART(IER) = 2, SEE(interrupt()), SEE(interrupt()), SEE(UART(IIR)), SEE(UART(IIR)), UART(IER) = 0;
  route(SERIAL | LEVEL | MASKED), UART(IER) = 2, SEE(interrupt()), SEE(route(SERIAL | LEVEL)), SEE(interrupt()), SEE(interrupt());
  IO_SAPIC(0x40) = SERIAL, SEE(interrupt()), UART(IER) = 0, IO_SAPIC(0x40) = SERIAL, SEE(interrupt());
  UART(FCR) = 0x81, UART(MCR) = 0x1a, SEE(UART(MSR)), UART(IER) = 1, UART(DATA) = 'a', SEE(UART(IIR));
  for (int more = 0; more < 16; more++) UART(DATA) = 'b';
  SEE(UART(IIR)), SEE(UART(LSR)), SEE(UART(DATA)), UART(FCR) = 3, SEE(UART(LSR)), UART(MCR) = 3;
  UART(LCR) = 0x83, SEE(PORT(UINT16, uart)), UART(LCR) = 3;
  for (UINT64 at = 0; at < count; at++) print("%x ", seen[at]);
}

static void echo(void) {
  for (print("["); UART(LSR) & 1;) UART(DATA) = UART(DATA);
  print("]");
}

static void tick_and_echo(void) {
  route(SERIAL), UART(FCR) = 1, UART(IER) = 1, SET(cr.itv, TIMER);
  for (;;) {
    SET(cr.itm, GET(ar.itc) + 250000000), pal(PAL_HALT_LIGHT, 0, 0, 0);
    if (interrupt() == SERIAL) echo();
  }
}

static UINT64 converted;
static void convert(void) { RT->ConvertPointer(0ul, &converted); }

/* The test has made this image a runtime driver. */
static void runtime(void) {
  static struct { CHAR16 name[2048 + 16]; EFI_GUID vendor; } __attribute__((aligned(16))) next;
  static UINT64 size;
  static EFI_TIME time;
  UINT64 *entry;
  __asm__("addl %0 = @gprel(entry_descriptor), gp" : "=r"(entry));
  converted = (UINT64)&converted;
  EACH_RANGE(each) each->VirtualStart = VIRTUAL(each->PhysicalStart);
  RT->GetTime(&time, NULL), print("physical %u\n", (UINT64)time.Year), time.Year = 0;
  FACT("moved", RT->SetVirtualAddressMap(map_size, stride, 1, map)), FACT("converted", converted - (UINT64)&converted);
  go_virtual();
  EFI_RUNTIME_SERVICES *moved = ST->RuntimeServices;
  moved->GetTime((void *)VIRTUAL(&time), NULL), print("virtual %u\n", (UINT64)time.Year);
  /* The second name is shorter than the first, and each ends on another page than it starts. */
  CHAR16 *name = (CHAR16 *)(((UINT64)next.name | 0xfff) - 3);
  for (int turn = 0; turn < 2; turn++) {
    __asm__ volatile("ptc.e r0 ;; srlz.i" ::: "memory");
    size = 24, moved->GetNextVariableName(VIRTUAL(&size), VIRTUAL(name), VIRTUAL(&next.vendor)), print("%S %u\n", name, size);
  }
  ((EFI_SERVICE)VIRTUAL(entry))(NULL, VIRTUAL(ST));
}

EFI_STATUS efi_main(EFI_HANDLE image) {
  static const char *const words[] = {"tables", "memory", "procedures", "interrupts", "triggers", "runtime", "echo", "poll",
                                      "halt", "asleep", "idle", "reset", "nowhere", "init"};
  UINTN word = 0;
  if (!image) {
    FACT("driver at", GET(ip) >> 32), FACT("its data at", (UINT64)&converted >> 32);
    RT->ResetSystem(2ul, 0ul, 0ul, NULL);
  }
  self = image;
  while (word < COUNT(words) && !asked(words[word])) word++;
  event(0x60000202, TPL_NOTIFY, convert, NULL);
  take_over();
  UINT8 *fadt = acpi("FACP");
  switch (word) {
  case 0: tables(); break;
  case 1: memory(); break;
  case 2: procedures(); break;
  case 3: interrupts(); break;
  case 4: triggers(); break;
  case 5: runtime(); break;
  case 6: tick_and_echo(); break;
  case 7: for (;;) if (UART(LSR) & 1) echo(); break;
  case 8: pal(PAL_HALT, 1, 0, 0); break;
  case 9: pal(PAL_HALT_LIGHT, 0, 0, 0); break;
  case 10: for (SET(cr.itv, TIMER);; interrupt()) SET(cr.itm, GET(ar.itc) + 1000000000), pal(PAL_HALT_LIGHT, 0, 0, 0);
  case 11: PORT(UINT8, unaligned(fadt + 120, 8)) = fadt[128]; break;
  case 12: AT(UINT8, 0xe0000000) = 0; break;
  case 13: AT(UINT64, 0xfee00000) = 5 << 8; break;
  }
  PORT(UINT16, unaligned(fadt + 64, 4)) = 5 << 10 | 1 << 13;
  return EFI_ABORTED;
}
