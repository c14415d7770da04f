/* Passes for a Linux kernel, and does what its command line's first letter says. It runs at physical addresses. */
typedef unsigned char u8;
typedef unsigned u32;
typedef unsigned long u64;
#define AT(type, address) (*(volatile type *)(address))
#define PORT(type, number) AT(type, 0xf8000000ul + ((number) >> 2 << 12 | ((number) & 0xfff)))

struct boot_param { const char *command_line; u64 *systab, memmap, memmap_size, rest[4], initrd_start, initrd_size; };
struct sal_result { u64 status, value, unused[2]; };
enum { COMMAND_LIST = 0x100000, TABLE = 0x101000, BUFFER = 0x200000, COPY = 0x300000 };

struct sal_result sal(u64 index, u64 address, u64 size, u64 type, u64 entry);
void run_user(void);
__asm__(".text; .global _start; _start: alloc r2 = ar.pfs, 0, 0, 1, 0; mov r2 = ip; movl r3 = @gprel(_start) ;;\n"
        "sub gp = r2, r3; mov r32 = r28; br.call.sptk b0 = main ;;\n"
        "sal: mov b6 = r36; br.cond.sptk b6 ;;\n"
        /* Goes to privilege level 3, where `user` makes a system call as glibc does. */
        "run_user: rsm psr.ic ;; srlz.d; movl r2 = @gprel(user) ;; add r2 = r2, gp; movl r3 = 1 << 44 | 3 << 32 | 1 << 13 ;;\n"
        "mov cr.iip = r2; mov cr.ipsr = r3; mov cr.ifs = r0 ;; rfi ;;\n"
        ".align 16; user: br.call.sptk b0 = write ;;\n"
        "write: alloc r2 = ar.pfs, 0, 2, 0, 0 ;; br.call.sptk b0 = gate ;;\n"
        "gate: epc ;; mov ar.rsc = 0; movl r2 = 0x400000 ;; mov ar.bspstore = r2 ;; br.call.sptk b0 = sys_write ;;");

static void print(const char *text, u64 limit) { for (; limit-- && *text; text++) PORT(u8, 0x3f8) = *text; }
static void line(const char *text) { print(text, -1), print("\n", 1); }

static void show(u64 value) {
  for (int shift = 28; shift >= 0; shift -= 4) print("0123456789abcdef" + (value >> shift & 15), 1);
  line("");
}

void power_off(void) { PORT(unsigned short, 0x404) = 5 << 10 | 1 << 13; }
void sys_write(void) { line("in the kernel"), power_off(); }

/* A configuration table, by the first word of its GUID. */
static u64 table(const struct boot_param *boot, u32 guid) {
  u64 *entry = (u64 *)boot->systab[14];
  while ((u32)entry[0] != guid) entry += 3;
  return entry[2];
}

static void transfer(u64 port, u8 command, u64 lba, u64 sectors, u64 buffer) {
  AT(u64, COMMAND_LIST) = 1 << 16 | 5, AT(u64, COMMAND_LIST + 8) = TABLE;
  AT(u64, TABLE) = 0x40ul << 56 | lba << 32 | command << 16 | 0x8027, AT(u64, TABLE + 8) = sectors << 32;
  AT(u64, TABLE + 128) = buffer, AT(u64, TABLE + 136) = (512 * sectors - 1) << 32;
  AT(u32, port + 0x38) = 1;
}

/* Reads the same 1 MiB twice, copies a word of it, and writes a sector back. */
static void use_disk(const struct boot_param *boot) {
  u64 entry = AT(u64, table(boot, 0xeb9d2d32) + 112), port = sal(0x01000010, 0x24, 4, 0, entry).value + 0x100;
  show(sal(0x01000010, 0, 4, 0, entry).value), show(sal(0x01000010, 8, 4, 1, entry).value);
  AT(u32, port) = COMMAND_LIST, AT(u32, port + 0x18) = 1;
  transfer(port, 0x25, 8, 2048, BUFFER), transfer(port, 0x25, 8, 2048, 2 * BUFFER);
  AT(u64, COPY) = AT(u64, BUFFER);
  transfer(port, 0x35, 1, 1, BUFFER), transfer(port, 0xea, 0, 1, 0);
  print((char *)BUFFER, 8), line("");
}

static void check_smbios(u64 entry) {
  u8 sum = 0;
  for (int at = 0; at < AT(u8, entry + 5); at++) sum += AT(u8, entry + at);
  print((char *)entry, 4), show(sum);
}

/* Idles for `seconds`, in PAL_HALT_LIGHT, with the timer ticking each second. */
static void sleep(const struct boot_param *boot, int seconds) {
  u64 pal = AT(u64, table(boot, 0xeb9d2d32) + 104), now;
  while (seconds--)
    __asm__ volatile("mov %0 = ar.itc; mov r28 = 29; mov b6 = %1 ;; add %0 = %0, %3; mov cr.itv = %2 ;; mov cr.itm = %0 ;; srlz.d ;;\n"
                     ".align 16; 1: mov %0 = ip ;; add %0 = 2f - 1b, %0 ;; mov b0 = %0; br.cond.sptk b6 ;;\n"
                     "2: mov %0 = cr.ivr ;; mov cr.eoi = r0 ;;"
                     : "=&r"(now) : "r"(pal), "r"(0xefl), "r"(1000000000l) : "r8", "r9", "r10", "r11", "r28", "b0", "b6");
}

int main(const struct boot_param *boot) {
  line("Linux version 0, a stand-in"), line(boot->command_line);
  switch (boot->command_line[0]) {
  case 'i': print((char *)boot->initrd_start, boot->initrd_size), check_smbios(table(boot, 0xeb9d2d31)); break;
  case 'd': use_disk(boot); break;
  case 'u': run_user(); break;
  case 's': sleep(boot, 70), line("awake"); break;
  case 'e': for (;;) if (PORT(u8, 0x3fd) & 1) show(PORT(u8, 0x3f8));
  }
  power_off();
  return 0;
}
