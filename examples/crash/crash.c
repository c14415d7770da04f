/*
 * A small boot loader with one bug. It picks an entry from its menu, tests the memory that the kernel will go in,
 * and crashes while it puts the kernel's command line together, millions of instructions after the mistake.
 */
#include "efi.h"

#define COMMAND_LINE_SIZE 256
#define BLOCK_PAGES 16
#define BLOCK_SIZE (BLOCK_PAGES * EFI_PAGE_SIZE)
#define KERNEL_BLOCKS 16
#define WATCHDOG_SECONDS 60

static const EFI_GUID vendor = {0x6b1d52c4, 0x90e7, 0x4a3b, {0xb2, 0x5f, 0x1c, 0x88, 0x47, 0xd0, 0x6e, 0x93}};

static const struct entry {
  const char *title;
  const char *options;
} menu[] = {
    {"Linux 2.6.32", "root=/dev/sda2 ro quiet"},
    {"Linux 2.6.32 (single user)", "root=/dev/sda2 ro single"},
    {"Linux 2.6.32 on serial console (debug)", "root=/dev/sda2 ro console=ttyS0 debug"},
};

struct selection {
  UINT64 index;
  EFI_TIME time;
  char title[32];
};

UINT64 boot_count;
struct selection selected;
char *command_line;
UINT64 kernel_address;

static void copy_string(char *to, const char *from) {
  while ((*to++ = *from++)) continue;
}

static void append_option(const char *option) {
  char *end = command_line;
  while (*end) end++;
  if (end != command_line) *end++ = ' ';
  copy_string(end, option);
}

static UINT64 read_setting(const CHAR16 *name, UINT64 otherwise) {
  UINT64 value;
  UINTN size = sizeof value;
  return EFI_ERROR(RT->GetVariable(name, &vendor, NULL, &size, &value)) ? otherwise : value;
}

static void write_setting(const CHAR16 *name, const void *value, UINTN size) {
  RT->SetVariable(name, &vendor, EFI_VARIABLE_NON_VOLATILE | EFI_VARIABLE_BOOTSERVICE_ACCESS, size, value);
}

static void select_entry(UINT64 index) {
  selected.index = index;
  RT->GetTime(&selected.time, NULL);
  copy_string(selected.title, menu[index].title);
}

/* Until some entry is known to have booted, the last one is the safest. */
static void run_menu(void) {
  UINT64 choice = read_setting(L"LastGoodEntry", COUNT(menu) - 1) % COUNT(menu);
  for (UINT64 n = 0; n < COUNT(menu); n++) print(" %s %u. %s\n", n == choice ? ">" : " ", n + 1, menu[n].title);
  select_entry(choice);
  print("\n");
}

static EFI_STATUS report_memory(void) {
  UINTN size = 0, key, stride;
  UINT32 version;
  char *map;
  BS->GetMemoryMap(&size, NULL, &key, &stride, &version);
  /* The allocation itself may add to the map. */
  size += 4 * sizeof(EFI_MEMORY_DESCRIPTOR);
  EFI_STATUS status = BS->AllocatePool(EfiLoaderData, size, (void **)&map);
  if (EFI_ERROR(status)) return status;
  status = BS->GetMemoryMap(&size, map, &key, &stride, &version);
  if (!EFI_ERROR(status)) {
    UINT64 pages = 0;
    for (UINTN offset = 0; offset < size; offset += stride) {
      const EFI_MEMORY_DESCRIPTOR *range = (const EFI_MEMORY_DESCRIPTOR *)(map + offset);
      if (range->Type == EfiConventionalMemory) pages += range->NumberOfPages;
    }
    print("Memory: %u MiB free\n", pages * EFI_PAGE_SIZE >> 20);
  }
  BS->FreePool(map);
  return status;
}

static BOOLEAN holds_pattern(volatile UINT64 *words, UINT64 pattern) {
  for (UINTN n = 0; n < BLOCK_SIZE / sizeof *words; n++) words[n] = pattern;
  for (UINTN n = 0; n < BLOCK_SIZE / sizeof *words; n++) {
    if (words[n] != pattern) return 0;
  }
  return 1;
}

static EFI_STATUS test_kernel_memory(void) {
  print("Testing %u KiB at 0x%x ", (UINT64)KERNEL_BLOCKS * BLOCK_SIZE >> 10, kernel_address);
  for (UINTN n = 0; n < KERNEL_BLOCKS; n++) {
    UINT64 *block = (UINT64 *)(kernel_address + n * BLOCK_SIZE);
    BS->SetWatchdogTimer(WATCHDOG_SECONDS, 0, 0, NULL);
    if (!holds_pattern(block, 0x5555555555555555) || !holds_pattern(block, 0)) {
      print(" bad memory at 0x%x\n", (UINT64)block);
      return EFI_DEVICE_ERROR;
    }
    print(".");
  }
  print(" good\n");
  return EFI_SUCCESS;
}

static void log_attempt(void) {
  UINT32 checksum;
  BS->CalculateCrc32(&selected, sizeof selected, &checksum);
  write_setting(L"BootCount", &boot_count, sizeof boot_count);
  write_setting(L"LastAttempt", &selected, sizeof selected);
  write_setting(L"LastAttemptCrc", &checksum, sizeof checksum);
}

static void build_command_line(void) {
  append_option("BOOT_IMAGE=vmlinuz");
  append_option(menu[selected.index].options);
  print("Command line: %s\n", command_line);
}

EFI_STATUS efi_main(EFI_HANDLE image) {
  (void)image;
  boot_count = read_setting(L"BootCount", 0) + 1;
  print("Tiny loader 0.3 on %S firmware, boot %u\n\n", ST->FirmwareVendor, boot_count);

  void *buffer;
  EFI_STATUS status = BS->AllocatePool(EfiLoaderData, COMMAND_LINE_SIZE, &buffer);
  if (EFI_ERROR(status)) return status;
  command_line = buffer;
  command_line[0] = 0;

  run_menu();
  status = report_memory();
  if (EFI_ERROR(status)) return status;
  status = BS->AllocatePages(AllocateAnyPages, EfiLoaderData, KERNEL_BLOCKS * BLOCK_PAGES, &kernel_address);
  if (EFI_ERROR(status)) return status;
  status = test_kernel_memory();
  if (EFI_ERROR(status)) return status;

  log_attempt();
  print("Booting entry %u\n", selected.index + 1);
  build_command_line();

  /* A real loader would read the kernel and enter it here. */
  write_setting(L"LastGoodEntry", &selected.index, sizeof selected.index);
  BS->FreePages(kernel_address, KERNEL_BLOCKS * BLOCK_PAGES);
  BS->FreePool(command_line);
  return EFI_SUCCESS;
}
