/* What only this machine can be asked: registers across interrupts, the terminal, and the ways a run ends. */
#include "common.h"

typedef struct {
  EFI_SERVICE Reset, ReadKeyStroke;
  EFI_EVENT WaitForKey;
} EFI_TEXT_INPUT;

#define IN ((EFI_TEXT_INPUT *)ST->ConIn)
#define OUT(method, ...) ST->ConOut->method(ST->ConOut, ##__VA_ARGS__)

static volatile UINT64 ticks;

static void tick(void) { ticks++; }

static void every(UINT64 period, void *notify) {
  BS->SetTimer(event(EVT_TIMER | EVT_NOTIFY_SIGNAL, TPL_CALLBACK, notify, NULL), TimerPeriodic, period);
}

static EFI_STATUS echo(void) {
  UINT16 key[2];
  EFI_STATUS status = IN->ReadKeyStroke(IN, key);
  if (!status) print("%x:%x ", (UINT64)key[0], (UINT64)key[1]);
  return status;
}

static void echo_forever(void) {
  for (UINTN index;;) BS->WaitForEvent(1ul, &IN->WaitForKey, &index), echo();
}

static UINT64 deep(UINT64 depth) { return depth ? deep(depth - 1) + depth : 0; }

static void clobber(void) {
  ticks++, deep(60);
  __asm__ volatile("mov r14 = -1; mov r31 = -1; mov b7 = r0; mov ar.ccv = r0; mov ar.ec = 0; mov f6 = f1; mov f40 = f1\n"
                   "cmp.eq p6, p7 = r0, r0" ::: "r14", "r31", "b7", "ar.ccv", "f6", "p6", "p7");
}

/* A pipelined loop in a full frame, which counts in rotating and in scratch registers while r31 holds a NaT. */
UINT64 rotate(UINT64 turns);
__asm__(".text; .proc rotate; rotate:\n"
        "alloc r2 = ar.pfs, 1, 90, 5, 8; mov r3 = ar.lc; mov r9 = pr; mov r14 = 0; mov r15 = 64 ;;\n"
        "mov ar.lc = r32; mov ar.ec = 1; mov r33 = 0; mov r127 = 7; mov b7 = r15; mov ar.ccv = r15; ld8.s r31 = [r0]\n"
        "setf.sig f6 = r15; setf.sig f33 = r15; cmp.ne p6, p7 = r0, r0 ;;\n"
        "1: add r32 = 1, r33; (p7) add r14 = 2, r14; mov f32 = f33; br.ctop.sptk 1b ;;\n"
        "getf.sig r16 = f6; getf.sig r17 = f33; mov r18 = b7; mov r19 = ar.ccv; add r8 = r33, r14; tnat.nz p8, p0 = r31 ;;\n"
        "add r16 = r16, r17; add r18 = r18, r19; (p8) add r8 = r8, r127 ;; add r16 = r16, r18 ;; add r8 = r8, r16\n"
        "mov r31 = 0; mov ar.lc = r3; clrrrb ;; mov pr = r9, -1; br.ret.sptk b0; .endp rotate");

static void screen(void) {
  OUT(ClearScreen), OUT(SetCursorPosition, 10ul, 2ul), OUT(SetAttribute, 0x1e), OUT(OutputString, L"yellow");
  OUT(SetAttribute, 0x07), OUT(SetCursorPosition, 77ul, 4ul), OUT(OutputString, L"wrapped\b\bED");
  OUT(SetCursorPosition, 0ul, 0ul);
  EFI_STATUS status = OUT(OutputString, L"\x1b[2J\x9b\u00e9\u2554");
  UINT32 *mode = ST->ConOut->Mode;
  print(" %u at %u,%u", status, (UINT64)mode[3], (UINT64)mode[4]);
}

static void serial(void) {
  static EFI_GUID guid = {0xbb25cf6f, 0xf1d4, 0x11d2, {0x9a, 0x0c, 0, 0x90, 0x27, 0x3f, 0xc1, 0xfd}};
  struct { UINT32 Revision; EFI_SERVICE Reset, SetAttributes, SetControl, GetControl, Write, Read; UINT64 *Mode; } *port;
  UINTN size = 12, word = 0;
  BS->LocateProtocol(&guid, NULL, &port);
  FACT("too fast", port->SetAttributes(port, 1ul << 30, 0, 0, 0, 0, 0));
  FACT("baud", port->SetAttributes(port, 9600ul, 0, 0, 0, 0, 0) + port->Mode[1]);
  port->Write(port, &size, "\x1b[31mhello\r\n");
  FACT("read", port->Read(port, (size = 8, &size), &word));
  FACT("typed", word);
  word = 0, port->Reset(port), port->SetControl(port, 0x2000), port->Write(port, (size = 3, &size), "abc");
  port->Read(port, &size, &word);
  FACT("looped", word);
}

static void sal(void) {
  struct { EFI_GUID guid; struct { UINT8 header[96]; UINT64 type, pal, sal[2]; } *table; } *entry = ST->ConfigurationTable;
  struct answer { UINT64 status, first, second, third; } (*call)(UINT64) = (void *)entry->table->sal;
  UINT64 ratio;
  FACT("frequency", call(0x01000012).first);
  FACT("absent", call(0x01000020).status);
  __asm__ volatile("1: mov r14 = ip; mov r28 = 14; mov b6 = %1 ;; add r14 = 2f - 1b, r14 ;; mov b0 = r14; br.cond.sptk b6 ;;\n"
                   "2: mov %0 = r11" : "=r"(ratio) : "r"(entry->table->pal) : "r8", "r9", "r10", "r11", "r14", "r28", "b0", "b6");
  FACT("ratio", ratio);
  static EFI_GUID cpu_guid = {0x26baccb1, 0x6f42, 0x11d4, {0xbc, 0xe7, 0, 0x80, 0xc7, 0x3c, 0x88, 0x81}};
  EFI_SERVICE *cpu;
  UINT64 now, period;
  BS->LocateProtocol(&cpu_guid, NULL, &cpu), cpu[6](cpu, 0, &now, &period);
  print("%u femtoseconds\n", period);
}

static void *moved;
static void convert(void) { RT->ConvertPointer(0ul, &moved); }

static void virtual(void) {
  static UINT64 map[600];
  UINTN size = sizeof map, key, stride;
  EFI_TEXT_OUTPUT *out = ST->ConOut;
  UINT64 **service = (void *)&RT->GetTime, *descriptor = *service, code = *descriptor;
  moved = ST, event(0x60000202, TPL_NOTIFY, convert, NULL);
  BS->GetMemoryMap(&size, map, &key, &stride, NULL), BS->ExitBootServices(self, key), ST->ConOut = out;
  for (UINTN at = 0; at < size / 8; at += stride / 8) map[at + 2] = map[at + 1] + (7ul << 61);
  FACT("incomplete", RT->SetVirtualAddressMap(stride, stride, 1, map));
  RT->SetVirtualAddressMap(size, stride, 1, map);
  /* The console's descriptors have moved too. */
  *(UINT64 *)out->OutputString -= 7ul << 61;
  print("moved %x %x %x %x\n", (UINT64)moved - (UINT64)ST, (UINT64)ST->RuntimeServices - (UINT64)RT,
        (UINT64)*service - (UINT64)descriptor, *descriptor - code);
}

static void count_boots(void) {
  UINT64 boots = 0, size = sizeof boots;
  RT->GetVariable(L"Boots", &loaded_image_guid, NULL, &size, &boots), boots++;
  FACT("volatile", RT->GetVariable(L"Passing", &loaded_image_guid, NULL, &size, &size));
  RT->SetVariable(L"Boots", &loaded_image_guid, 3, size, &boots), RT->SetVariable(L"Passing", &loaded_image_guid, 2, 1, "p");
  BS->GetNextMonotonicCount(&size);
  FACT("boots", boots), FACT("count", size);
}

EFI_STATUS efi_main(EFI_HANDLE image) {
  UINTN index;
  EFI_EVENT events[] = {IN->WaitForKey, event(EVT_TIMER, 0, NULL, NULL)};
  self = image;
  if (asked("rotate")) every(0, clobber), FACT("sum", rotate(999999)), FACT("interrupted", ticks > 3);
  if (asked("keys")) echo_forever();
  if (asked("ticking")) every(MILLISECONDS(10), tick), echo_forever();
  if (asked("poll")) for (;;) echo();
  if (asked("drain")) for (int turn = 0; turn < 50; turn++) echo(), print(".");
  if (asked("drain")) echo_forever();
  if (asked("blink") || asked("count down")) BS->SetTimer(events[1], TimerPeriodic, MILLISECONDS(1000));
  if (asked("blink")) for (;;) BS->WaitForEvent(2ul, events, &index), echo();
  if (asked("count down")) for (int left = 60; left && !BS->WaitForEvent(2ul, events, &index) && index;) left--;
  if (asked("stall down")) for (int left = 5000; left && echo(); left--) BS->Stall(1000);
  if (asked("time out")) {
    every(MILLISECONDS(10), tick), BS->SetTimer(events[1], TimerRelative, MILLISECONDS(33000));
    BS->WaitForEvent(2ul, events, &index);
  }
  if (asked("stuck")) BS->WaitForEvent(1ul, events + 1, &index);
  if (asked("watchdog")) for (BS->SetWatchdogTimer(2, 0xd06, 0, NULL), BS->Stall(1999000), print("alive");;) continue;
  if (asked("wild")) BS->AllocatePool(EfiLoaderData, 8, (void *)0x500000000);
  if (asked("null")) FACT("read", *(volatile UINT64 *)moved);
  if (asked("break")) __asm__("break 0xef001");
  if (asked("overflow")) deep(-1ul);
  if (asked("give up")) BS->Exit(self, EFI_ABORTED, 18ul, L"no\x1b[Jway");
  if (asked("screen")) screen();
  if (asked("serial")) serial();
  if (asked("sal")) sal();
  if (asked("virtual")) return virtual(), EFI_SUCCESS;
  if (asked("boots")) count_boots();
  if (asked("clock")) {
    EFI_TIME time;
    BS->Stall(90000000), RT->GetTime(&time, NULL);
    print("%u-%u-%u %u:%u:%u", (UINT64)time.Year, (UINT64)time.Month, (UINT64)time.Day, (UINT64)time.Hour, (UINT64)time.Minute, (UINT64)time.Second);
  }
  return EFI_SUCCESS;
}
