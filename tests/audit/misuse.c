/* Makes the mistake that the first letter of its load options names, or with none, does it all properly. */
#include "../storage/files.h"

static EFI_GUID guid = {0x7c5c5429, 1, 2, {3}};
static char mistake;
static UINT64 table[2];

static void pool(void) {
  volatile UINT64 *block;
  BS->AllocatePool(EfiLoaderData, 24, (void **)&block);
  block[0] = 'x';
  if (mistake == 'l') return;
  if (mistake == 'i') BS->FreePool((void *)(block + 1));
  BS->FreePool((void *)block);
  if (mistake == 'd') BS->FreePool((void *)block);
  if (mistake == 'r') table[0] = block[1];
  if (mistake == 'm') BS->SetMem(block, 8ul, 0ul);
  if (mistake == 's') ST->ConOut->OutputString(ST->ConOut, (CHAR16 *)block);
}

/* Long enough for the loop to be translated, and for freed blocks to be used again. */
static void churn(void) {
  volatile UINT64 *kept, *freed;
  for (int i = 0; i < 100; i++) {
    BS->AllocatePool(EfiLoaderData, 2000, (void **)&freed);
    freed[0] = 1;
    BS->FreePool((void *)freed);
  }
  BS->AllocatePool(EfiLoaderData, 8, (void **)&kept);
  BS->AllocatePool(EfiLoaderData, 8, (void **)&freed);
  for (int i = 0; i < 20000; i++) {
    *(i < 10000 || (mistake == 'w' && i >= 19997) ? freed : kept) = i;
    if (i == 9999) BS->FreePool((void *)freed);
  }
  BS->FreePool((void *)kept);
}

static void pages(void) {
  UINT64 base;
  BS->AllocatePages(AllocateAnyPages, EfiLoaderData, 3, &base);
  BS->FreePages(base, 1);
  *(volatile char *)(base + EFI_PAGE_SIZE) = 1;
  if (mistake == 'D') BS->FreePages(base, 1);
  if (mistake != 'L') BS->FreePages(base + EFI_PAGE_SIZE, 2);
  BS->AllocatePages(AllocateAnyPages, 6 /* RuntimeServicesData is meant to stay. */, 1, &base);
}

static void files(EFI_HANDLE image) {
  EFI_FILE *root = open_volume(loaded_image(image)->DeviceHandle), *file;
  root->Open(root, &file, L"misuse.efi", MODE_READ, 0);
  if (mistake != 'f') file->Close(file);
  if (mistake == 'c') file->Close(file);
  root->Close(root);
}

static void notify(void) {}

static void protocols(EFI_HANDLE image) {
  EFI_HANDLE device = NULL, *list;
  EFI_EVENT event;
  UINTN count;
  void **interface, *got;
  BS->AllocatePool(EfiLoaderData, 16, (void **)&interface);
  interface[0] = NULL;
  interface[1] = mistake == 'P' ? notify : NULL;
  void *installed = mistake == 'p' ? (void *)table : interface;
  BS->InstallProtocolInterface(&device, &guid, 0ul, installed);
  if (mistake == 'p') BS->FreePool(interface);
  BS->OpenProtocol(device, &guid, &got, image, NULL, 0x02ul /* GET_PROTOCOL needs no closing. */);
  if (mistake == 'o') BS->OpenProtocol(device, &guid, &got, image, device, 0x10ul /* BY_DRIVER */);
  BS->LocateHandleBuffer(2ul /* ByProtocol */, &guid, NULL, &count, &list);
  if (mistake != 'h') BS->FreePool(list);
  BS->CreateEvent(0x200ul /* NOTIFY_SIGNAL */, 8ul, notify, NULL, &event);
  if (mistake != 'e') BS->CloseEvent(event);
}

static void leave(EFI_HANDLE image) {
  UINT64 map[512], key, size = sizeof map, stride;
  UINT32 version;
  EFI_TIME time;
  BS->GetMemoryMap(&size, map, &key, &stride, &version);
  BS->ExitBootServices(image, key);
  RT->GetTime(&time, NULL);
  BS->Stall(1);
  RT->ResetSystem(2ul /* Shutdown */, EFI_SUCCESS, 0ul, NULL);
}

EFI_STATUS efi_main(EFI_HANDLE image) {
  mistake = last_option(image)[0];
  pool();
  if (mistake == '-' || mistake == 'w') churn();
  pages();
  files(image);
  protocols(image);
  if (mistake == 'b') leave(image);
  return EFI_SUCCESS;
}
