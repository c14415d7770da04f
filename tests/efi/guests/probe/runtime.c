enum { NV = EFI_VARIABLE_NON_VOLATILE, BOOT = EFI_VARIABLE_BOOTSERVICE_ACCESS, RUN = EFI_VARIABLE_RUNTIME_ACCESS, APPEND = 0x40 };

static EFI_STATUS show_variable(const CHAR16 *name) {
  UINT64 value = 0, size = 8;
  UINT32 attributes = 0;
  EFI_STATUS status = RT->GetVariable(name, &red, &attributes, &size, &value);
  if (!status) print("  %S: attributes %x, size %u, value %x\n", name, (UINT64)attributes, size, value);
  return status;
}

static void list_variables(void) {
  CHAR16 name[128];
  EFI_GUID vendor;
  UINTN size, seen = 0;
  for (name[0] = 0; size = sizeof name, !RT->GetNextVariableName(&size, name, &vendor);) seen += vendor.Data1 == red.Data1;
  FACT("variables listed", seen);
}

static void variables(void) {
  FACT("no name", RT->SetVariable(NULL, &red, BOOT, 1, "a"));
  FACT("empty name", RT->SetVariable(L"", &red, BOOT, 1, "a"));
  FACT("no vendor", RT->SetVariable(L"A", NULL, BOOT, 1, "a"));
  FACT("no data", RT->SetVariable(L"A", &red, BOOT, 1, NULL));
  FACT("too large", RT->SetVariable(L"A", &red, BOOT, 1 << 24, "a"));
  UINT32 odd[] = {0, NV, RUN, NV | RUN, APPEND, 0x1002};
  for (UINTN at = 0; at < COUNT(odd); at++) print("attributes %x = %x\n", (UINT64)odd[at], RT->SetVariable(L"A", &red, odd[at], 1, "a"));
  FACT("delete absent", RT->SetVariable(L"A", &red, BOOT, 0, NULL));
  FACT("set", RT->SetVariable(L"A", &red, BOOT, 2, "ab"));
  FACT("other attributes", RT->SetVariable(L"A", &red, BOOT | RUN, 1, "c"));
  FACT("delete with other attributes", RT->SetVariable(L"A", &red, BOOT | RUN, 0, NULL));
  FACT("append", RT->SetVariable(L"A", &red, BOOT | APPEND, 1, "c"));
  FACT("append nothing", RT->SetVariable(L"A", &red, BOOT | APPEND, 0, NULL));
  FACT("get", show_variable(L"A"));
  FACT("get other case", show_variable(L"a"));
  FACT("get empty name", show_variable(L""));
  UINTN size = 1;
  UINT32 attributes = 0;
  FACT("get too small", RT->GetVariable(L"A", &red, &attributes, &size, NULL));
  print("size %u, attributes %x\n", size, (UINT64)attributes);
  FACT("get to null", RT->GetVariable(L"A", &red, NULL, &size, NULL));
  FACT("get no size", RT->GetVariable(L"A", &red, NULL, NULL, junk));
  RT->SetVariable(L"Kept", &red, NV | BOOT | RUN, 1, "k"), RT->SetVariable(L"Passing", &red, BOOT | RUN, 1, "p");
  RT->SetVariable(L"Gone", &red, NV | BOOT, 1, "g");
  FACT("delete with no attributes", RT->SetVariable(L"Gone", &red, 0, 1, "g"));
  list_variables();
  CHAR16 name[4];
  EFI_GUID *vendor = (void *)(junk + 8);
  name[0] = 0;
  FACT("next too small", RT->GetNextVariableName((size = 2, &size), name, vendor));
  FACT("next with no room", RT->GetNextVariableName((size = 0, &size), name, vendor));
  name[0] = 'Z', name[1] = 0;
  FACT("next after absent", RT->GetNextVariableName((size = 8, &size), name, vendor));
  FACT("next no name", RT->GetNextVariableName(&size, NULL, vendor));
}

static void time(void) {
  static EFI_TIME wanted = {2004, 2, 29, 23, 30, 0, 0, 0, -480, 1, 0}, got;
  FACT("time to null", RT->GetTime(NULL, NULL));
  FACT("set null", RT->SetTime(NULL));
  FACT("set", RT->SetTime(&wanted));
  RT->GetTime(&got, NULL);
  FACT("kept", got.Year == 2004 && got.Day == 29 && got.Minute == 30 && got.TimeZone == -480 && got.Daylight == 1);
#define SPOILT(field, value) (got = wanted, got.field = value, FACT("bad " #field, RT->SetTime(&got)))
  SPOILT(Year, 2003), SPOILT(Month, 13), SPOILT(Day, 0), SPOILT(Hour, 24), SPOILT(Minute, 60), SPOILT(Second, 60);
  SPOILT(Nanosecond, 1000000000), SPOILT(TimeZone, 1441), SPOILT(Daylight, 4);
  BOOLEAN enabled, pending;
  FACT("wakeup without time", RT->SetWakeupTime(1, NULL));
  FACT("wakeup", RT->SetWakeupTime(1, (wanted.Minute = 45, &wanted)));
  FACT("get wakeup", RT->GetWakeupTime(&enabled, &pending, &got));
  FACT("as set", enabled && !pending && got.Minute == 45);
  FACT("wakeup off", RT->SetWakeupTime(0, NULL));
}

static void console(void) {
  EFI_TEXT_OUTPUT *out = ST->ConOut;
  UINTN columns, rows;
  FACT("query", out->QueryMode(out, 0ul, &columns, &rows));
  print("%u by %u\n", columns, rows);
  FACT("query absent", out->QueryMode(out, 99ul, &columns, &rows));
  FACT("set absent", out->SetMode(out, 99ul));
  FACT("cursor outside", out->SetCursorPosition(out, 999ul, 0ul));
  FACT("bad attribute", out->SetAttribute(out, 0x80));
  FACT("test", out->TestString(out, L"plain"));
  FACT("test escape", out->TestString(out, L"\x1b"));
}

static void *converted = junk;
static EFI_STATUS conversions[3];

static void convert(void) {
  void *null = NULL;
  conversions[0] = RT->ConvertPointer(0ul, &converted);
  conversions[1] = RT->ConvertPointer(0ul, &null), conversions[2] = RT->ConvertPointer(1ul, &null);
}

static void handover(void) {
  EFI_TEXT_OUTPUT *out = ST->ConOut;
  UINTN exits = 0;
  UINT64 page;
  event(0x201, TPL_NOTIFY, count, &exits), event(0x60000202, TPL_NOTIFY, convert, NULL);
  read_map();
  FACT("virtual too early", RT->SetVirtualAddressMap(map_size, map_stride, 1, map));
  BS->AllocatePages(AllocateAnyPages, EfiLoaderData, 1, &page);
  FACT("stale key", BS->ExitBootServices(self, map_key));
  FACT("notified", exits);
  read_map();
  EFI_STATUS status = BS->ExitBootServices(self, map_key);
  int cleared = !ST->ConOut && !ST->ConIn && !ST->BootServices && sound(&ST->Hdr);
  /* The console is gone, but there is no other way to report. */
  ST->ConOut = out;
  print("retry %x, notified %u, table cleared %u\n", status, exits, (UINT64)cleared);
  FACT("boot variable", show_variable(L"A"));
  list_variables();
  FACT("volatile variable", RT->SetVariable(L"Passing", &red, BOOT | RUN, 1, "q"));
  FACT("new volatile variable", RT->SetVariable(L"New", &red, BOOT | RUN, 1, "q"));
  FACT("lasting variable", RT->SetVariable(L"Kept", &red, NV | BOOT | RUN, 1, "l"));
  EACH_RANGE(range) range->VirtualStart = range->PhysicalStart;
  FACT("virtual bad version", RT->SetVirtualAddressMap(map_size, map_stride, 2, map));
  FACT("virtual bad stride", RT->SetVirtualAddressMap(map_size, 8ul, 1, map));
  FACT("virtual", RT->SetVirtualAddressMap(map_size, map_stride, 1, map));
  print("conversions %x %x %x\n", conversions[0], conversions[1], conversions[2]);
  FACT("virtual twice", RT->SetVirtualAddressMap(map_size, map_stride, 1, map));
  FACT("still works", show_variable(L"Kept") + sound(&RT->Hdr));
}
