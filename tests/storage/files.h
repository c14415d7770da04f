/* The file protocols, for test programs. */
#include "efi.h"

#define MODE_READ 1ul
#define MODE_WRITE 3ul
#define MODE_CREATE (1ul << 63 | 3)

typedef struct EFI_FILE {
  UINT64 Revision;
  EFI_STATUS (*Open)(struct EFI_FILE *, struct EFI_FILE **, const CHAR16 *Name, UINT64 Mode, UINT64 Attributes);
  EFI_SERVICE Close, Delete, Read, Write, GetPosition, SetPosition, GetInfo, SetInfo, Flush;
} EFI_FILE;

typedef struct {
  UINT32 Revision;
  EFI_HANDLE ParentHandle, SystemTable, DeviceHandle;
  void *FilePath, *Reserved;
  UINT32 LoadOptionsSize;
  CHAR16 *LoadOptions;
} EFI_LOADED_IMAGE;

#define EFI_1_02_GUID(first, second) {first, second, 0x11d2, {0x8e, 0x39, 0x00, 0xa0, 0xc9, 0x69, 0x72, 0x3b}}

static EFI_GUID file_system_guid = EFI_1_02_GUID(0x964e5b22, 0x6459);

static inline void *protocol(EFI_HANDLE handle, EFI_GUID *guid) {
  void *interface;
  return EFI_ERROR(BS->HandleProtocol(handle, guid, &interface)) ? NULL : interface;
}

static inline EFI_LOADED_IMAGE *loaded_image(EFI_HANDLE image) {
  static EFI_GUID guid = {0x5b1b31a1, 0x9562, 0x11d2, {0x8e, 0x3f, 0x00, 0xa0, 0xc9, 0x69, 0x72, 0x3b}};
  return protocol(image, &guid);
}

static inline const CHAR16 *last_option(EFI_HANDLE image) {
  const CHAR16 *last = loaded_image(image)->LoadOptions;
  for (const CHAR16 *at = last; *at; at++)
    if (at[0] == ' ' && at[1]) last = at + 1;
  return last;
}

static inline EFI_FILE *open_volume(EFI_HANDLE device) {
  struct { UINT64 Revision; EFI_SERVICE OpenVolume; } *system = protocol(device, &file_system_guid);
  EFI_FILE *root;
  system->OpenVolume(system, &root);
  return root;
}
