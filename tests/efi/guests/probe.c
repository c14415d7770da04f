/* Uses the boot and runtime services well and badly. It is portable, so other firmware can be asked the same. */
#include "common.h"

static EFI_GUID red = {0x7e5c0001, 1, 1, {1}}, green = {0x7e5c0002, 2, 2, {2}}, blue = {0x7e5c0003, 3, 3, {3}};
static EFI_GUID device_path_guid = {0x09576e91, 0x6d3f, 0x11d2, {0x8e, 0x39, 0, 0xa0, 0xc9, 0x69, 0x72, 0x3b}};
static UINT64 junk[32];

static void say(EFI_EVENT event __attribute__((unused)), const char *what) {
  UINTN level = BS->RaiseTPL(TPL_HIGH_LEVEL);
  BS->RestoreTPL(level);
  print("  %s notified at %u\n", what, level);
}

static EFI_HANDLE handle_with(EFI_GUID *guid, void *interface) {
  EFI_HANDLE handle = NULL;
  BS->InstallProtocolInterface(&handle, guid, 0, interface);
  return handle;
}

#include "probe/memory.c"
#include "probe/events.c"
#include "probe/protocols.c"
#include "probe/drivers.c"
#include "probe/images.c"
#include "probe/runtime.c"

#define SUITE(name) (print("[%s]\n", #name), name())

EFI_STATUS efi_main(EFI_HANDLE image) {
  self = image;
  if (image_of(self)->LoadOptionsSize == CHILD_OPTIONS) return child();
  SUITE(tables), SUITE(memory), SUITE(events), SUITE(timers), SUITE(protocols), SUITE(paths), SUITE(drivers);
  SUITE(images), SUITE(variables), SUITE(time), SUITE(console), SUITE(handover);
  return RT->ResetSystem(2, EFI_SUCCESS, 0ul, NULL);
}
