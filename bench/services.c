/* A million EFI calls of several kinds, with a little work between them. examples/build.sh builds it. */
#include "efi.h"

#define CALLS 1000000
#define CALLS_PER_ROUND 5

static const EFI_GUID vendor = {0x2f0c7a1e, 0x51b4, 0x4c8d, {0x9a, 0x63, 0x0e, 0xd2, 0x7b, 0x15, 0xc4, 0x38}};

/* One word that is written once, beside one that is written all the time. */
struct {
  unsigned quiet, busy;
} neighbours;

EFI_STATUS efi_main(EFI_HANDLE image) {
  (void)image;
  neighbours.quiet = 1;
  for (UINTN round = 0; round < CALLS / CALLS_PER_ROUND; round++) {
    UINT64 *words, setting;
    UINTN size = sizeof setting;
    EFI_TIME time;
    BS->AllocatePool(EfiLoaderData, 16 * sizeof *words, (void **)&words);
    for (UINTN n = 0; n < 16; n++) words[n] = neighbours.busy++;
    RT->GetTime(&time, NULL);
    RT->GetVariable(L"Missing", &vendor, NULL, &size, &setting);
    BS->Stall(1);
    BS->FreePool(words);
  }
  return EFI_SUCCESS;
}
