/* Uses byte code, the PCI protocols, the display and extended input, and mishandles errors: the load options say which.
   With none it is the driver of a PCI card. */
#include "../../efi/guests/common.h"

#define EFI_OUT_OF_RESOURCES EFI_FAILURE(9)

static EFI_GUID ebc_guid = {0x13ac6dd1, 0x73d0, 0x11d4, {0xb0, 0x6b, 0, 0xaa, 0, 0xbd, 0x6d, 0xe7}};
static EFI_GUID pci_io_guid = {0x4cf5b200, 0x68b8, 0x4ca5, {0x9e, 0xec, 0xb2, 0x3e, 0x3f, 0x50, 0x02, 0x9a}};
static EFI_GUID bridge_guid = {0x2f707ebb, 0x4a1a, 0x11d4, {0x9a, 0x38, 0, 0x90, 0x27, 0x3f, 0xc1, 0x4d}};
static EFI_GUID graphics_guid = {0x9042a9de, 0x23dc, 0x4a38, {0x96, 0xfb, 0x7a, 0xde, 0xd0, 0x80, 0x51, 0x6a}};
static EFI_GUID uga_guid = {0x982c298b, 0xf4fa, 0x41cb, {0xb8, 0x38, 0x77, 0xaa, 0x68, 0x8f, 0xb8, 0x39}};
static EFI_GUID input_guid = {0xdd9e7534, 0x7762, 0x4698, {0x8c, 0x14, 0xf5, 0x85, 0x17, 0xa6, 0x25, 0xaa}};
static EFI_GUID binding_guid = {0x18a031ab, 0xb443, 0x4d1a, {0xa5, 0xc0, 0x0c, 0x09, 0x26, 0x1e, 0x9f, 0x71}};
static EFI_GUID block_guid = {0x964e5b21, 0x6459, 0x11d2, {0x8e, 0x39, 0, 0xa0, 0xc9, 0x69, 0x72, 0x3b}};
static EFI_GUID path_guid = {0x09576e91, 0x6d3f, 0x11d2, {0x8e, 0x39, 0, 0xa0, 0xc9, 0x69, 0x72, 0x3b}};

static void *located(EFI_GUID *guid) {
  void *found;
  return EFI_ERROR(BS->LocateProtocol(guid, NULL, &found)) ? NULL : found;
}

typedef struct {
  EFI_SERVICE CreateThunk, UnloadImage, RegisterICacheFlush, GetVersion;
} EBC;

/* f(g, n, ..., m), where m is the tenth argument: counts n down, and gives g(1, ..., 1, m) + 1, with m the tenth too. */
static const UINT8 forwarder[] __attribute__((aligned(2))) = {
    0x72, 0x81, 0x10, 0x00, /* MOVnw R1, @R0(+0,+16) */
    0x72, 0x82, 0x18, 0x00, /* MOVnw R2, @R0(+0,+24) */
    0x72, 0x83, 0x58, 0x00, /* MOVnw R3, @R0(+0,+88) */
    0x77, 0x34, 0x01, 0x00, /* MOVIqw R4, 1 */
    0x4d, 0x42,             /* SUB64 R2, R4 */
    0x6d, 0x02, 0x00, 0x00, /* CMPI64weq R2, 0 */
    0x82, 0xfc,             /* JMP8cc to the SUB64 */
    0x35, 0x03,             /* PUSHn R3 */
    0x35, 0x04, 0x35, 0x04, 0x35, 0x04, 0x35, 0x04, 0x35, 0x04, 0x35, 0x04, 0x35, 0x04, 0x35, 0x04, 0x35, 0x04,
    0x03, 0x21,             /* CALL32EXa R1 */
    0x60, 0x00, 0x50, 0x00, /* MOVqw R0, R0(+0,+80) */
    0x4c, 0x47,             /* ADD64 R7, R4 */
    0x04, 0x00,             /* RET */
};

static UINTN sum(UINTN a, UINTN b, UINTN c, UINTN d, UINTN e, UINTN f, UINTN g, UINTN h, UINTN i, UINTN j) {
  return a + b + c + d + e + f + g + h + i + j;
}

static EFI_SERVICE thunk;
static UINTN ticks;
static void tick(void) { ticks += thunk(sum, 1ul, 0, 0, 0, 0, 0, 0, 0, 0ul) == 10; }

static void mixed(void) {
  EBC *ebc = located(&ebc_guid);
  FACT("odd entry", ebc->CreateThunk(ebc, self, forwarder + 1, &thunk));
  ebc->CreateThunk(ebc, self, forwarder, &thunk);
  FACT("result", thunk(sum, 3ul, 0, 0, 0, 0, 0, 0, 0, 0x100ul));
  EFI_EVENT timer = event(EVT_TIMER | EVT_NOTIFY_SIGNAL, TPL_NOTIFY, tick, NULL);
  BS->Stall(960); /* The timer interrupts once a millisecond. */
  BS->SetTimer(timer, TimerRelative, 100ul);
  FACT("interrupted result", thunk(sum, 20000ul, 0, 0, 0, 0, 0, 0, 0, 0x200ul));
  FACT("ticks", ticks);
  BS->CloseEvent(timer);
  FACT("unload", ebc->UnloadImage(ebc, self));
}

typedef struct {
  EFI_SERVICE Read, Write;
} ACCESS;
enum { Width8, Width16, Width32, Width64, FillWidth32 = 10 };

typedef struct {
  EFI_SERVICE PollMem, PollIo;
  ACCESS Mem, Io, Pci;
  EFI_SERVICE CopyMem, Map, Unmap, AllocateBuffer, FreeBuffer, Flush, GetLocation, Attributes, GetBar, SetBar;
  UINT64 RomSize;
  UINT16 *RomImage;
} PCI_IO;

typedef struct {
  EFI_HANDLE ParentHandle;
  EFI_SERVICE PollMem, PollIo;
  ACCESS Mem, Io, Pci;
} ROOT_BRIDGE;

static UINT32 configuration(PCI_IO *pci, UINTN offset) {
  UINT32 value = 0;
  pci->Pci.Read(pci, Width32, offset, 1ul, &value);
  return value;
}

/* Goes from a disk to its controller, by its device path. */
static void disk_controller(void) {
  EFI_HANDLE *disks, controller;
  UINTN count, segment, bus, slot, function;
  BS->LocateHandleBuffer(2, &block_guid, NULL, &count, &disks);
  void *path = protocol_on(disks[count - 1], &path_guid);
  FACT("located", BS->LocateDevicePath(&pci_io_guid, &path, &controller));
  PCI_IO *pci = protocol_on(controller, &pci_io_guid);
  ROOT_BRIDGE *bridge = located(&bridge_guid);
  UINT32 value;
  UINT64 polled;
  FACT("class", configuration(pci, 8) >> 8);
  pci->GetLocation(pci, &segment, &bus, &slot, &function);
  bridge->Pci.Read(bridge, Width32, slot << 16 | 8, 1ul, &value);
  FACT("class through the bridge", value >> 8);
  bridge->Pci.Read(bridge, Width32, 31ul << 16, 1ul, &value);
  FACT("empty slot", value);
  pci->Mem.Read(pci, Width32, 5, 0x10ul, 1ul, &value);
  FACT("AHCI major version", value >> 16);
  FACT("poll", pci->PollMem(pci, Width32, 5, 0x10ul, 0xfffful << 16, 7ul << 16, MILLISECONDS(1), &polled));
  FACT("beyond the range", pci->Mem.Read(pci, Width32, 5, 1ul << 20, 1ul, &value));
  FACT("no such range", pci->Mem.Read(pci, Width32, 2, 0ul, 1ul, &value));
  FACT("bad width", pci->Pci.Read(pci, 12, 0, 1ul, &value));
}

typedef struct {
  EFI_SERVICE GetMode, SetMode, Blt;
  struct {
    UINT32 MaxMode, Mode, *Info;
    UINTN SizeOfInfo;
    volatile UINT32 *FrameBuffer;
  } *Mode;
} DISPLAY;
enum { VideoFill, VideoToBuffer, BufferToVideo, VideoToVideo };

static UINTN blt(DISPLAY *to, UINT32 *pixels, int how, UINTN from, UINTN x, UINTN y, UINTN width, UINTN height) {
  return to->Blt(to, pixels, how, from, from, x, y, width, height, 0ul);
}

static void paint(void) {
  DISPLAY *graphics = located(&graphics_guid), *uga = located(&uga_guid);
  UINT32 red = 0xff0000, blue = 0xff, pixel;
  FACT("has a display", graphics && uga);
  if (!graphics) return;
  blt(graphics, &red, VideoFill, 0, 0, 0, 400, 300);
  BS->Stall(1);
  blt(uga, &blue, VideoFill, 0, 0, 0, 200, 100);
  blt(graphics, NULL, VideoToVideo, 0, 600, 500, 200, 100);
  graphics->Mode->FrameBuffer[graphics->Mode->Info[8] * 300 + 400] = 0xff00;
  blt(uga, &pixel, VideoToBuffer, 250, 0, 0, 1, 1);
  FACT("read back", pixel);
  FACT("off the edge", blt(graphics, &red, VideoFill, 0, 700, 0, 101, 1));
  FACT("no such mode", graphics->SetMode(graphics, graphics->Mode->MaxMode));
}

typedef struct {
  UINT16 ScanCode, UnicodeChar;
  UINT32 ShiftState, ToggleState;
} KEY;

static EFI_STATUS pressed(KEY *key) {
  FACT("notified", key->UnicodeChar);
  return EFI_SUCCESS;
}

static void keys(void) {
  struct {
    EFI_SERVICE Reset, ReadKeyStrokeEx;
    EFI_EVENT WaitForKeyEx;
    EFI_SERVICE SetState, RegisterKeyNotify, UnregisterKeyNotify;
  } *input = protocol_on(ST->ConsoleInHandle, &input_guid);
  static KEY wanted = {0, 'b', 0, 0}, key;
  UINTN index, registration;
  input->RegisterKeyNotify(input, &wanted, pressed, &registration);
  for (int count = 0; count < 4; count++) {
    BS->WaitForEvent(1ul, &input->WaitForKeyEx, &index);
    input->ReadKeyStrokeEx(input, &key);
    FACT("key", key.ScanCode << 16 | key.UnicodeChar);
    if (key.UnicodeChar == 'b') input->UnregisterKeyNotify(input, registration);
  }
}

/* The failure of the first allocation is handled. The next two leak, the fourth crashes, and the fifth hangs. */
static EFI_STATUS careless(void) {
  void *blocks[5] = {0}, *always_leaked;
  if (BS->AllocatePool(EfiLoaderData, 8, &blocks[0])) return EFI_OUT_OF_RESOURCES;
  for (int n = 1; n < 3; n++) {
    if (!BS->AllocatePool(EfiLoaderData, 8, &blocks[n])) continue;
    if (n == 2) BS->FreePool(blocks[1]);
    return EFI_OUT_OF_RESOURCES;
  }
  BS->AllocatePool(EfiLoaderData, 8, &blocks[3]);
  *(volatile char *)blocks[3] = 1;
  if (BS->AllocatePool(EfiLoaderData, 8, &blocks[4]))
    for (;;) {}
  for (int n = 0; n < 5; n++) BS->FreePool(blocks[n]);
  return BS->AllocatePool(EfiLoaderData, 8, &always_leaked);
}

enum { BY_DRIVER = 0x10 };
static void *state;

static EFI_STATUS supported(void *binding, EFI_HANDLE card) {
  PCI_IO *pci = protocol_on(card, &pci_io_guid);
  return binding && !state && pci && pci->RomSize ? EFI_SUCCESS : EFI_UNSUPPORTED;
}

/* Forgets its state if it gets no buffer. */
static EFI_STATUS start(void *binding, EFI_HANDLE card) {
  PCI_IO *pci = protocol_on(card, &pci_io_guid);
  void *buffer;
  UINT32 values[2] = {0x1234, 0};
  if (!binding || BS->AllocatePool(EfiBootServicesData, 24, &state)) return EFI_OUT_OF_RESOURCES;
  if (pci->AllocateBuffer(pci, 0, EfiBootServicesData, 1ul, &buffer, 0ul)) return EFI_OUT_OF_RESOURCES;
  pci->FreeBuffer(pci, 1ul, buffer);
  if (BS->OpenProtocol(card, &pci_io_guid, &pci, self, card, BY_DRIVER)) return EFI_DEVICE_ERROR;
  FACT("identity", configuration(pci, 0));
  FACT("ROM", pci->RomImage[0]);
  pci->Mem.Write(pci, FillWidth32, 0, 0ul, 4ul, values);
  pci->Mem.Read(pci, Width32, 0, 12ul, 2ul, values);
  print("memory = %x %x\n", (UINT64)values[0], (UINT64)values[1]);
  return EFI_SUCCESS;
}

static EFI_STATUS stop(void *binding, EFI_HANDLE card) {
  FACT("stopped", binding != NULL);
  BS->FreePool(state);
  return BS->CloseProtocol(card, &pci_io_guid, self, card);
}

static struct {
  void *Supported, *Start, *Stop;
  UINT32 Version;
  EFI_HANDLE Image, Handle;
} binding = {supported, start, stop, 1, NULL, NULL};

static EFI_STATUS unload(EFI_HANDLE image) { return BS->UninstallProtocolInterface(image, &binding_guid, &binding); }

EFI_STATUS efi_main(EFI_HANDLE image) {
  binding.Image = binding.Handle = self = image;
  if (asked("mixed")) mixed();
  else if (asked("pci")) disk_controller();
  else if (asked("paint")) paint();
  else if (asked("keys")) keys();
  else if (asked("revision")) FACT("revision", ST->Hdr.Revision);
  else if (asked("careless")) return careless();
  else {
    image_of(self)->Unload = unload;
    return BS->InstallProtocolInterface(&self, &binding_guid, 0, &binding);
  }
  return EFI_SUCCESS;
}
