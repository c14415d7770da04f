/* What the probes share. They print one line a fact. Build them with examples/build.sh. */
#include "efi.h"

#define FACT(name, value) print("%s = %x\n", name, (UINT64)(value))
#define EFI_INVALID_PARAMETER EFI_FAILURE(2)
#define EFI_UNSUPPORTED EFI_FAILURE(3)
#define EFI_NOT_READY EFI_FAILURE(6)
#define EFI_ACCESS_DENIED EFI_FAILURE(15)
#define EFI_ABORTED EFI_FAILURE(21)
#define MILLISECONDS(count) ((count) * 10000ul)

enum { TPL_APPLICATION = 4, TPL_CALLBACK = 8, TPL_NOTIFY = 16, TPL_HIGH_LEVEL = 31 };
enum { EVT_TIMER = 0x80000000, EVT_NOTIFY_WAIT = 0x100, EVT_NOTIFY_SIGNAL = 0x200 };
enum { TimerCancel, TimerPeriodic, TimerRelative };

typedef struct {
  UINT32 Revision;
  EFI_HANDLE ParentHandle;
  EFI_SYSTEM_TABLE *SystemTable;
  EFI_HANDLE DeviceHandle;
  UINT8 *FilePath, *Reserved;
  UINT32 LoadOptionsSize;
  CHAR16 *LoadOptions;
  UINT8 *ImageBase;
  UINT64 ImageSize;
  UINT32 ImageCodeType, ImageDataType;
  EFI_STATUS (*Unload)(EFI_HANDLE);
} EFI_LOADED_IMAGE;

static EFI_GUID loaded_image_guid = {0x5b1b31a1, 0x9562, 0x11d2, {0x8e, 0x3f, 0, 0xa0, 0xc9, 0x69, 0x72, 0x3b}};
static EFI_HANDLE self;

static inline void *protocol_on(EFI_HANDLE handle, EFI_GUID *guid) {
  void *found;
  return EFI_ERROR(BS->HandleProtocol(handle, guid, &found)) ? NULL : found;
}

static inline EFI_LOADED_IMAGE *image_of(EFI_HANDLE handle) { return protocol_on(handle, &loaded_image_guid); }

/* Whether the load options are this word. */
static inline int asked(const char *word) {
  const CHAR16 *options = image_of(self)->LoadOptions;
  while (options && *word && *options == *word) options++, word++;
  return options && !*word && !*options;
}

static inline EFI_EVENT event(UINTN type, UINTN tpl, void *notify, const void *context) {
  EFI_EVENT made = NULL;
  BS->CreateEvent(type, tpl, notify, context, &made);
  return made;
}
