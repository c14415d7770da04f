/* A loader that says how it was started. With a driver's subsystem in its header, it takes every disk it is offered. */
#include "common.h"

static EFI_GUID global_guid = {0x8be4df61, 0x93ca, 0x11d2, {0xaa, 0x0d, 0, 0xe0, 0x98, 0x03, 0x2b, 0x8c}};
static EFI_GUID block_io_guid = {0x964e5b21, 0x6459, 0x11d2, {0x8e, 0x39, 0, 0xa0, 0xc9, 0x69, 0x72, 0x3b}};
static EFI_GUID disk_io_guid = {0xce345171, 0xba0b, 0x11d2, {0x8e, 0x4f, 0, 0xa0, 0xc9, 0x69, 0x72, 0x3b}};
static EFI_GUID binding_guid = {0x18a031ab, 0xb443, 0x4d1a, {0xa5, 0xc0, 0x0c, 0x09, 0x26, 0x1e, 0x9f, 0x71}};

static EFI_STATUS supported(void *This __attribute__((unused)), EFI_HANDLE controller) {
  return protocol_on(controller, &disk_io_guid) ? EFI_SUCCESS : EFI_UNSUPPORTED;
}

static EFI_STATUS start(void *This __attribute__((unused)), EFI_HANDLE controller) {
  void *io;
  EFI_STATUS status = BS->OpenProtocol(controller, &disk_io_guid, &io, self, controller, 0x10);
  if (!status) print("took a disk\n");
  return status;
}

static EFI_STATUS drive(void) {
  static struct { void *Supported, *Start, *Stop; UINT32 Version; EFI_HANDLE Image, Handle; } binding;
  binding.Supported = supported, binding.Start = start, binding.Version = 16, binding.Image = binding.Handle = self;
  return BS->InstallProtocolInterface(&self, &binding_guid, 0, &binding);
}

static UINT64 variable(const CHAR16 *name, EFI_GUID *vendor) {
  UINT64 value = 0, size = sizeof value;
  return RT->GetVariable(name, vendor, NULL, &size, &value) ? 0xffff : value;
}

static void memory(void) {
  enum { EfiRuntimeServicesData = 6 };
  UINT64 at = 0;
  FACT("page 0", BS->AllocatePages(AllocateAddress, EfiLoaderData, 1, &at));
  if (!at) FACT("holds", *(volatile UINT64 *)(at + 8));
  FACT("odd runtime page", BS->AllocatePages(AllocateAddress, EfiRuntimeServicesData, 1, (at = 0x101000, &at)));
  FACT("even runtime page", BS->AllocatePages(AllocateAddress, EfiRuntimeServicesData, 1, (at = 0x200000, &at)));
  FACT("its neighbour", BS->AllocatePages(AllocateAddress, EfiLoaderData, 1, (at = 0x201000, &at)));
  FACT("freed", BS->FreePages(0x200000, 1));
  FACT("both", BS->AllocatePages(AllocateAddress, EfiLoaderData, 2, (at = 0x200000, &at)));
}

EFI_STATUS efi_main(EFI_HANDLE image) {
  EFI_LOADED_IMAGE *own = image_of(self = image);
  if (own->ImageCodeType == EfiBootServicesCode) return drive();
  if (asked("memory")) return memory(), EFI_SUCCESS;
  if (asked("base")) return print("%x %x\n", (UINT64)own->ImageBase, (UINT64)*(UINT16 *)own->ImageBase), EFI_SUCCESS;
  if (asked("exit")) BS->Exit(self, EFI_SUCCESS, -1ul, L"ignored");
  print("[%S] option %x parent %x edd %x\n", own->LoadOptions ? own->LoadOptions : L"",
        variable(L"BootCurrent", &global_guid), (UINT64)own->ParentHandle, variable(L"EDD30", &block_io_guid));
  return asked("fail") ? EFI_ABORTED : EFI_SUCCESS;
}
