/* What a small kernel needs: the firmware's tables, PAL and SAL, ports, and interruption handlers. */
#include "../../efi/guests/common.h"

#define TEXT(name) #name
#define GET(name) ({ UINT64 value; __asm__ volatile("mov %0 = " TEXT(name) " ;;" : "=r"(value) :: "memory"); value; })
#define SET(name, value) ({ __asm__ volatile("mov " TEXT(name) " = %0 ;; srlz.d" :: "r"((UINT64)(value)) : "memory"); })
#define AT(type, address) (*(volatile type *)(address))

/* The handlers leave what they have seen in kernel registers. */
#define MISSES ar.k1
#define VECTOR ar.k2
#define IMMEDIATE ar.k3

typedef struct { UINT64 status, first, second, third; } ANSWER;

static UINT64 map[600], map_size, stride, pal_entry, ports, uart;
static ANSWER (*sal)(UINT64, UINT64, UINT64, UINT64, UINT64);

#define EACH_RANGE(each) \
  for (EFI_MEMORY_DESCRIPTOR *each = (void *)map; (UINT64)each < (UINT64)map + map_size; each = (void *)each + stride)

static UINT64 unaligned(const UINT8 *bytes, int size) { return size ? bytes[0] | unaligned(bytes + 1, size - 1) << 8 : 0; }

static UINT8 *table(UINT32 guid) {
  struct { EFI_GUID guid; UINT8 *table; } *entry = ST->ConfigurationTable;
  while (entry->guid.Data1 != guid) entry++;
  return entry->table;
}

ANSWER pal_static(UINT64 index, UINT64, UINT64, UINT64, UINT64 entry);
ANSWER pal_stacked(UINT64 index, UINT64, UINT64, UINT64, UINT64 entry);
__asm__(".text; .align 16; pal_static: mov r28 = r32; mov r29 = r33; mov r30 = r34; mov r31 = r35; mov b6 = r36\n"
        "mov r32 = b0 ;; .align 16; 1: mov r14 = ip ;; add r14 = 2f - 1b, r14 ;; mov b0 = r14; br.cond.sptk b6 ;;\n"
        "2: mov b0 = r32; br.ret.sptk b0 ;;\n"
        "pal_stacked: mov r28 = r32; mov b6 = r36; br.cond.sptk b6 ;;");

static ANSWER pal(UINT64 index, UINT64 a, UINT64 b, UINT64 c) {
  return (index & 256 ? pal_stacked : pal_static)(index, a, b, c, pal_entry);
}

#define PORT(type, number) AT(type, ports + ((number) >> 2 << 12 | ((number) & 0xfff)))
#define UART(offset) PORT(UINT8, uart + (offset))
enum { DATA, IER, IIR, FCR = IIR, LCR, MCR, LSR, MSR, SCRATCH };

static EFI_STATUS send(EFI_TEXT_OUTPUT *out, const CHAR16 *text) {
  for (; *text; UART(DATA) = *text++)
    while (!(UART(LSR) & 0x20)) continue;
  return !out;
}

/* A miss maps the low 32 bits of its address. An interrupt comes back with interrupts off, and a break to the next bundle. */
#define REFILL(side) "mov r16 = cr.ifa; mov r17 = ar.k1; mov r18 = 0x661 ;; extr.u r16 = r16, 12, 20; add r17 = 1, r17 ;;" \
                     "dep.z r16 = r16, 12, 20; mov ar.k1 = r17 ;; or r16 = r16, r18 ;; itc." side " r16 ;; rfi ;;\n"
__asm__(".text; .align 128; handlers:\n" REFILL("i") ".org handlers + 128\n" REFILL("d")
        ".org handlers + 256; mov r16 = cr.iim; mov r17 = cr.iip; mov r18 = cr.ipsr ;; add r17 = 16, r17; dep r18 = 0, r18, 41, 2 ;;"
        "mov ar.k3 = r16; mov cr.iip = r17; mov cr.ipsr = r18 ;; rfi ;;\n"
        ".org handlers + 384; mov r16 = cr.ivr; mov r17 = cr.ipsr ;; dep r17 = 0, r17, 14, 1 ;;"
        "mov ar.k2 = r16; mov cr.ipsr = r17 ;; rfi ;; .org handlers + 512");

static void install_handlers(void) {
  static const UINT64 vectors[] = {0xc00, 0x1000, 0x2c00, 0x3000};
  UINT64 iva = 1 << 20, *code;
  __asm__("addl %0 = @gprel(handlers), gp" : "=r"(code));
  BS->AllocatePages(AllocateAddress, EfiLoaderCode, 8, &iva);
  for (UINT64 word = 0; word < 16 * COUNT(vectors); word++) AT(UINT64, iva + vectors[word / 16] + word % 16 * 8) = code[word];
  SET(cr.iva, iva);
}

/* Lets one interrupt in, and gives its vector, or 0. */
static UINT64 interrupt(void) {
  SET(VECTOR, 0);
  __asm__ volatile("ssm psr.i ;; srlz.d ;; nop 0 ;; rsm psr.i ;;" ::: "memory");
  UINT64 vector = GET(VECTOR);
  if (vector) SET(cr.eoi, 0);
  return vector;
}

/* From here on, `print` goes to the serial port. */
static void take_over(void) {
  static EFI_TEXT_OUTPUT serial;
  UINT64 *entries = (UINT64 *)(table(0xeb9d2d32) + 96), key;
  pal_entry = entries[1], sal = (void *)(entries + 2), uart = unaligned(table(0xf951938d) + 60, 8);
  install_handlers();
  map_size = sizeof map, BS->GetMemoryMap(&map_size, map, &key, &stride, NULL), BS->ExitBootServices(self, key);
  __asm__ volatile("rsm psr.i ;;");
  EACH_RANGE(each) if (each->Type == 12) ports = each->PhysicalStart | 1ul << 63;
  serial.OutputString = send, ST->ConOut = &serial;
}

/* Turns translation on. Region 0 maps to itself, and region 5 takes misses, in pages of 4 KiB. */
static void go_virtual(void) {
  ports &= ~(1ul << 63);
  __asm__ volatile("rsm psr.ic ;; srlz.i ;; mov rr[r0] = %0; mov rr[%1] = %2; mov cr.ifa = r0; mov cr.itir = %3 ;; srlz.d ;;"
                   "itr.i itr[r0] = %4 ;; itr.d dtr[r0] = %4 ;; .align 16; 1: mov r14 = ip ;; add r14 = 2f - 1b, r14 ;;"
                   "mov cr.iip = r14; mov cr.ipsr = %5; mov cr.ifs = r0 ;; rfi ;; 2:"
                   :: "r"(12ul << 2), "r"(5ul << 61), "r"(5ul << 8 | 12 << 2), "r"(32ul << 2), "r"(0x661ul),
                      "r"(1ul << 44 | 1ul << 36 | 1 << 27 | 1 << 17 | 1 << 13) : "r14", "memory");
}
