/* A case sets the machine up from C (physical mode, psr.ic clear), then runs a few instructions under its own psr.
   They get two values in r2 and r3 and a NaT in r10, and may leave results in r8 and r9. */
typedef unsigned long u64;
#define BIT(n) (1UL << (n))
#define COUNT(array) (sizeof(array) / sizeof *(array))

enum {
  BE = BIT(1), UP = BIT(2), AC = BIT(3), MFL = BIT(4), MFH = BIT(5), IC = BIT(13), I = BIT(14), PK = BIT(15),
  DT = BIT(17), DFL = BIT(18), DFH = BIT(19), SP = BIT(20), PP = BIT(21), DI = BIT(22), SI = BIT(23), DB = BIT(24),
  LP = BIT(25), TB = BIT(26), RT = BIT(27), USER = 3UL << 32, MC = BIT(35), IT = BIT(36), ID = BIT(37), DA = BIT(38),
  DD = BIT(39), SS = BIT(40), ED = BIT(43), BN = BIT(44), IA = BIT(45),
  PHYSICAL = IC | BN, VIRTUAL = PHYSICAL | DT | IT | RT,
};
#define CPL(n) ((u64)(n) << 32)
#define RI(n) ((u64)(n) << 41)

/* The test page, and the fields of a translation. */
#define FRAME 0x800000UL
#define PAGE 0x2000000000128000UL
#define RID 0x123
#define KEY 0x456
enum { P = 1, UC = 4 << 2, UCE = 5 << 2, WC = 6 << 2, NATPAGE = 7 << 2, A = BIT(5), D = BIT(6), DEFERS = BIT(52) };
#define RIGHTS(ar, pl) ((u64)(ar) << 9 | (u64)(pl) << 7)
#define OPEN (P | A | D | RIGHTS(3, 3))
#define ITIR(ps, key) ((u64)(ps) << 2 | (u64)(key) << 8)
#define RR(rid, ps, ve) ((u64)(rid) << 8 | (ps) << 2 | (ve))
#define PKR(key, disabled) ((u64)(key) << 8 | (disabled) | 1)
enum { WD = 2, RD = 4, XD = 8 };
#define ALL_BITS 0x00ffffffffffffffUL
#define PLM(mask) ((u64)(mask) << 56)

#define SET(name, value) ({ asm volatile("mov " name "=%0;; srlz.i;;" ::"r"((u64)(value)) : "memory"); })
#define GET(name) ({ u64 got; asm volatile("mov %0=" name ";;" : "=r"(got)); got; })
#define SET_AT(file, n, value) ({ asm volatile("mov " file "[%0]=%1;; srlz.i;;" ::"r"((u64)(n)), "r"((u64)(value))); })
#define AT(address) (*(volatile u64 *)(address))

#define DONE ";; mov r11=1;; break.m 0x1234;;"
#define CODE(text) ({ u64 code; \
  asm volatile(".pushsection .text.cases,\"ax\"; .align 16; 99: " text DONE " .popsection; movl %0=99b" : "=r"(code)); \
  code; })

struct state { u64 vector, psr, isr, iip, ipsr, ifa, itir, iipa, ifs, iim, iha, bsp, bspstore, r8, r9, done, nat; };
extern struct state log[];
/* The handler goes on at `code` for the first `count` interruptions. */
extern struct resume { u64 code, count; } resume;
extern int show_stack;

long ssc(u64, u64, u64, u64, int number);
void say(const char *), hex(u64), value(const char *name, u64);
void reset(void);
void itc_d(u64 address, u64 itir, u64 pte), itc_i(u64 address, u64 itir, u64 pte);
void itr_d(int slot, u64 address, u64 itir, u64 pte), itr_i(int slot, u64 address, u64 itir, u64 pte);
/* Maps the test page on both sides. */
void map(u64 pte);
/* Changes the translation that the program itself runs under. */
void map_self(u64 pte);
/* Puts code that ends the case at a physical address. */
void plant(u64 address);
void run(u64 code, u64 psr, u64 r2, u64 r3);
/* Runs, prints a line for each interruption, and resets. */
void report(const char *name, u64 code, u64 psr, u64 r2, u64 r3);
/* The same, with only the vector and cr.isr, or the result, and no new line. */
void brief(u64 code, u64 psr, u64 r2, u64 r3);

#define NAMED(name, psr, r2, r3, text) report(name, CODE(text), psr, r2, r3)
#define CASE(psr, r2, r3, text) NAMED(text, psr, r2, r3, text)
/* What follows is printed under a heading. */
void heading(const char *);

struct access { const char *name; u64 code; };
#define ACCESS(text) { text, CODE(text) }
