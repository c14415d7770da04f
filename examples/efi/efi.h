/* As much of EFI as a small freestanding program needs. A program defines efi_main and links with runtime.c. */
#ifndef EFI_H
#define EFI_H

typedef unsigned char UINT8, BOOLEAN;
typedef unsigned short UINT16, CHAR16;
typedef unsigned int UINT32;
typedef unsigned long UINT64, UINTN, EFI_STATUS;
typedef void *EFI_HANDLE, *EFI_EVENT;

#define NULL ((void *)0)
#define COUNT(array) (sizeof(array) / sizeof((array)[0]))

#define EFI_SUCCESS 0
#define EFI_FAILURE(code) (1ul << 63 | (code))
#define EFI_ERROR(status) ((long)(status) < 0)
#define EFI_BUFFER_TOO_SMALL EFI_FAILURE(5)
#define EFI_DEVICE_ERROR EFI_FAILURE(7)
#define EFI_NOT_FOUND EFI_FAILURE(14)

#define EFI_PAGE_SIZE 4096
#define EFI_VARIABLE_NON_VOLATILE 1
#define EFI_VARIABLE_BOOTSERVICE_ACCESS 2
#define EFI_VARIABLE_RUNTIME_ACCESS 4

enum { AllocateAnyPages, AllocateMaxAddress, AllocateAddress };
enum { EfiLoaderCode = 1, EfiLoaderData, EfiBootServicesCode, EfiBootServicesData, EfiConventionalMemory = 7 };

typedef struct {
  UINT32 Data1;
  UINT16 Data2, Data3;
  UINT8 Data4[8];
} EFI_GUID;

typedef struct {
  UINT16 Year;
  UINT8 Month, Day, Hour, Minute, Second, Pad1;
  UINT32 Nanosecond;
  short TimeZone;
  UINT8 Daylight, Pad2;
} EFI_TIME;

typedef struct {
  UINT32 Type;
  UINT64 PhysicalStart, VirtualStart, NumberOfPages, Attribute;
} EFI_MEMORY_DESCRIPTOR;

typedef struct {
  UINT64 Signature;
  UINT32 Revision, HeaderSize, CRC32, Reserved;
} EFI_TABLE_HEADER;

/* A service that no program here calls yet. Give it its parameters when one does. */
typedef EFI_STATUS (*EFI_SERVICE)();

typedef struct EFI_TEXT_OUTPUT {
  EFI_SERVICE Reset;
  EFI_STATUS (*OutputString)(struct EFI_TEXT_OUTPUT *This, const CHAR16 *String);
  EFI_SERVICE TestString, QueryMode, SetMode;
  EFI_STATUS (*SetAttribute)(struct EFI_TEXT_OUTPUT *This, UINTN Attribute);
  EFI_SERVICE ClearScreen, SetCursorPosition, EnableCursor;
  void *Mode;
} EFI_TEXT_OUTPUT;

typedef struct {
  EFI_TABLE_HEADER Hdr;
  EFI_SERVICE RaiseTPL, RestoreTPL;
  EFI_STATUS (*AllocatePages)(UINTN Type, UINTN MemoryType, UINTN Pages, UINT64 *Memory);
  EFI_STATUS (*FreePages)(UINT64 Memory, UINTN Pages);
  EFI_STATUS (*GetMemoryMap)(UINTN *Size, void *Map, UINTN *Key, UINTN *DescriptorSize, UINT32 *DescriptorVersion);
  EFI_STATUS (*AllocatePool)(UINTN PoolType, UINTN Size, void **Buffer);
  EFI_STATUS (*FreePool)(void *Buffer);
  EFI_SERVICE CreateEvent, SetTimer, WaitForEvent, SignalEvent, CloseEvent, CheckEvent;
  EFI_SERVICE InstallProtocolInterface, ReinstallProtocolInterface, UninstallProtocolInterface, HandleProtocol;
  EFI_SERVICE Reserved, RegisterProtocolNotify, LocateHandle, LocateDevicePath, InstallConfigurationTable;
  EFI_SERVICE LoadImage, StartImage, Exit, UnloadImage;
  EFI_STATUS (*ExitBootServices)(EFI_HANDLE ImageHandle, UINTN MapKey);
  EFI_SERVICE GetNextMonotonicCount;
  EFI_STATUS (*Stall)(UINTN Microseconds);
  EFI_STATUS (*SetWatchdogTimer)(UINTN Timeout, UINT64 WatchdogCode, UINTN DataSize, CHAR16 *WatchdogData);
  EFI_SERVICE ConnectController, DisconnectController, OpenProtocol, CloseProtocol, OpenProtocolInformation;
  EFI_SERVICE ProtocolsPerHandle, LocateHandleBuffer, LocateProtocol;
  EFI_SERVICE InstallMultipleProtocolInterfaces, UninstallMultipleProtocolInterfaces;
  EFI_STATUS (*CalculateCrc32)(const void *Data, UINTN DataSize, UINT32 *Crc32);
  EFI_SERVICE CopyMem, SetMem, CreateEventEx;
} EFI_BOOT_SERVICES;

typedef struct {
  EFI_TABLE_HEADER Hdr;
  EFI_STATUS (*GetTime)(EFI_TIME *Time, void *Capabilities);
  EFI_SERVICE SetTime, GetWakeupTime, SetWakeupTime, SetVirtualAddressMap, ConvertPointer;
  EFI_STATUS (*GetVariable)(const CHAR16 *Name, const EFI_GUID *Vendor, UINT32 *Attributes, UINTN *Size, void *Data);
  EFI_SERVICE GetNextVariableName;
  EFI_STATUS (*SetVariable)(const CHAR16 *Name, const EFI_GUID *Vendor, UINT32 Attributes, UINTN Size, const void *Data);
  EFI_SERVICE GetNextHighMonotonicCount, ResetSystem;
} EFI_RUNTIME_SERVICES;

typedef struct {
  EFI_TABLE_HEADER Hdr;
  CHAR16 *FirmwareVendor;
  UINT32 FirmwareRevision;
  EFI_HANDLE ConsoleInHandle;
  void *ConIn;
  EFI_HANDLE ConsoleOutHandle;
  EFI_TEXT_OUTPUT *ConOut;
  EFI_HANDLE StandardErrorHandle;
  EFI_TEXT_OUTPUT *StdErr;
  EFI_RUNTIME_SERVICES *RuntimeServices;
  EFI_BOOT_SERVICES *BootServices;
  UINTN NumberOfTableEntries;
  void *ConfigurationTable;
} EFI_SYSTEM_TABLE;

extern EFI_SYSTEM_TABLE *ST;
extern EFI_BOOT_SERVICES *BS;
extern EFI_RUNTIME_SERVICES *RT;

EFI_STATUS efi_main(EFI_HANDLE image);

/* Knows %s, %S (a CHAR16 string), and %u and %x, which take a UINT64 and may have a width, as in %08x. */
void print(const char *format, ...);

#endif
