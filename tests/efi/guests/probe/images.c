/* The probe loads itself as the child, from a copy of its file that it can alter. */
enum { CHILD_OPTIONS = 1, MACHINE = 4, SECTIONS = 6, SUBSYSTEM = 92, FIRST_RAW_OFFSET = 284, APPLICATION = 10, BOOT_DRIVER, RUNTIME_DRIVER };
static UINT8 *file;
static UINTN file_size = 1 << 18;
#define HEADER(field) (*(UINT16 *)(file + *(UINT32 *)(file + 0x3c) + field))

static void read_file_of(EFI_HANDLE image) {
  static EFI_GUID volume_guid = {0x964e5b22, 0x6459, 0x11d2, {0x8e, 0x39, 0, 0xa0, 0xc9, 0x69, 0x72, 0x3b}};
  struct { UINT64 Revision; EFI_SERVICE Open, Close, Delete, Read; } *root, *opened, *volume;
  volume = protocol_on(image_of(image)->DeviceHandle, &volume_guid);
  volume->Open(volume, &root), root->Open(root, &opened, image_of(image)->FilePath + 4, 1ul, 0ul);
  BS->AllocatePool(EfiLoaderData, file_size, (void **)&file);
  opened->Read(opened, &file_size, file), opened->Close(opened), root->Close(root);
}

static EFI_HANDLE load(UINT16 subsystem, const char *action) {
  EFI_HANDLE handle = NULL;
  HEADER(SUBSYSTEM) = subsystem;
  BS->LoadImage(0, self, NULL, file, file_size, &handle);
  image_of(handle)->LoadOptions = (void *)action, image_of(handle)->LoadOptionsSize = CHILD_OPTIONS;
  return handle;
}

static EFI_STATUS agree(void) { return EFI_SUCCESS; }

static UINTN descend(UINTN depth) {
  CHAR16 *why;
  if (depth) return descend(depth - 1) + depth;
  BS->AllocatePool(EfiLoaderData, 6, (void **)&why), BS->CopyMem(why, L"no", 6ul);
  return BS->Exit(self, EFI_ABORTED, 6ul, why);
}

static EFI_STATUS child(void) {
  switch (*(char *)image_of(self)->LoadOptions) {
    case 'd': return descend(500);
    case 'n': read_file_of(image_of(self)->ParentHandle); return FACT("  grandchild", BS->StartImage(load(APPLICATION, "d"), NULL, NULL)), descend(70);
    case 's': FACT("  start self", BS->StartImage(self, NULL, NULL)); return FACT("  unload self", BS->UnloadImage(self)), 0;
    case 'o': return open(image_of(self)->ParentHandle, &blue, self, NULL, EXCLUSIVE);
    case 'w': return 4;
    case 'g': return children[0] = handle_with(&green, NULL), 0;
    case 'u': image_of(self)->Unload = (void *)agree; return BS->Exit(self, EFI_SUCCESS, 0ul, NULL);
  }
  return EFI_SUCCESS;
}

static EFI_STATUS load_file(void *this __attribute__((unused)), UINT8 *path, BOOLEAN policy, UINTN *size, void *buffer) {
  print("  load file: node %x, policy %u\n", (UINT64)path[0], (UINT64)policy);
  if (*size < file_size) return *size = file_size, EFI_BUFFER_TOO_SMALL;
  return BS->CopyMem(buffer, file, file_size), EFI_SUCCESS;
}

static void images(void) {
  static UINT32 path[] = {0x80501, 81, 0x4ff7f};
  static EFI_GUID load_file_guid = {0x56ec3091, 0x954c, 0x11d2, {0x8e, 0x3f, 0, 0xa0, 0xc9, 0x69, 0x72, 0x3b}};
  EFI_HANDLE handle, device = NULL;
  read_file_of(self);
  FACT("load to null", BS->LoadImage(0, self, NULL, file, file_size, NULL));
  FACT("load no parent", BS->LoadImage(0, NULL, NULL, file, file_size, &handle));
  FACT("load bad parent", BS->LoadImage(0, ST->ConsoleOutHandle, NULL, file, file_size, &handle));
  FACT("load nothing", BS->LoadImage(0, self, NULL, NULL, 0ul, &handle));
  FACT("load empty", BS->LoadImage(0, self, NULL, file, 0ul, &handle));
  FACT("load junk", BS->LoadImage(0, self, NULL, junk, sizeof junk, &handle));
  FACT("load header only", BS->LoadImage(0, self, NULL, file, 100ul, &handle));
  FACT("load half", BS->LoadImage(0, self, NULL, file, file_size / 2, &handle));
  FACT("load from nowhere", BS->LoadImage(0, self, path, NULL, 0ul, &handle));
  HEADER(MACHINE) ^= 0x1111;
  FACT("load foreign", BS->LoadImage(0, self, NULL, file, file_size, &handle));
  HEADER(MACHINE) ^= 0x1111, HEADER(SUBSYSTEM) = 3;
  FACT("load not EFI", BS->LoadImage(0, self, NULL, file, file_size, &handle));
  HEADER(SUBSYSTEM) = APPLICATION;
  UINT16 *block = (void *)(file + *(UINT32 *)&HEADER(FIRST_RAW_OFFSET + 40 * (HEADER(SECTIONS) - 1))), length = block[2];
  block[2] = 0;
  FACT("load empty relocation block", BS->LoadImage(0, self, NULL, file, file_size, &handle));
  block[2] = length, block[4] ^= 0x5000;
  FACT("load unknown relocation", BS->LoadImage(0, self, NULL, file, file_size, &handle));
  block[4] ^= 0x5000;
  FACT("start null", BS->StartImage(NULL, NULL, NULL));
  FACT("exit junk", BS->Exit(junk, EFI_SUCCESS, 0ul, NULL));
  for (UINT16 subsystem = APPLICATION; subsystem <= RUNTIME_DRIVER; subsystem++) {
    EFI_LOADED_IMAGE *image = image_of(handle = load(subsystem, ""));
    print("types %u %u, in the map %u, device %x, path %u\n", (UINT64)image->ImageCodeType, (UINT64)image->ImageDataType,
          (UINT64)type_at((UINT64)image->ImageBase), image->DeviceHandle, (UINT64)!!image->FilePath);
    FACT("exit unstarted", BS->Exit(handle, EFI_ABORTED, 0ul, NULL) + !image_of(handle));
  }

  UINTN size = 9;
  CHAR16 *data = (void *)junk;
  FACT("no exit data", BS->StartImage(load(APPLICATION, ""), &size, &data) + size + (UINT64)data);
  FACT("nested exits", BS->StartImage(load(APPLICATION, "n"), &size, &data));
  print("exit data %u %S\n", size, data);
  FACT("on itself", BS->StartImage(load(APPLICATION, "s"), NULL, NULL));
  BS->InstallProtocolInterface(&self, &blue, 0, NULL);
  FACT("leaves a protocol open", BS->StartImage(load(APPLICATION, "o"), NULL, NULL));
  list_users(self, &blue);
  FACT("driver warns", BS->StartImage(handle = load(BOOT_DRIVER, "w"), NULL, NULL));
  FACT("stays", !!image_of(handle));
  FACT("exit resident", BS->Exit(handle, EFI_SUCCESS, 0ul, NULL));
  FACT("driver gives up", BS->StartImage(handle = load(BOOT_DRIVER, "d"), NULL, NULL));
  FACT("stays", !!image_of(handle));
  FACT("driver exits", BS->StartImage(handle = load(RUNTIME_DRIVER, "u"), NULL, NULL));
  FACT("unload", BS->UnloadImage(handle) + !image_of(handle));
  FACT("driver makes a handle", BS->StartImage(load(BOOT_DRIVER, "g"), NULL, NULL));

  void *loader = load_file;
  BS->InstallMultipleProtocolInterfaces(&device, &device_path_guid, path, &load_file_guid, &loader, NULL);
  FACT("load through a protocol", BS->LoadImage(1, self, path, NULL, 0ul, &handle));
  FACT("its device", image_of(handle)->DeviceHandle == device);
  BS->UnloadImage(handle);
  FACT("load with a path", BS->LoadImage(0, self, path, file, file_size, &handle));
  FACT("its device", image_of(handle)->DeviceHandle == device);
  BS->UnloadImage(handle);
}
