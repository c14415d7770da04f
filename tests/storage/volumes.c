/* Tries the storage protocols, and prints a line for each result. The last load option says which. */
#include "files.h"

typedef struct {
  UINT64 Size, FileSize, PhysicalSize;
  EFI_TIME Created, Accessed, Modified;
  UINT64 Attribute;
  CHAR16 FileName[64];
} FILE_INFO;

typedef struct {
  UINT64 Revision;
  struct { UINT32 MediaId; BOOLEAN Removable, Present, Partition, ReadOnly, Caching; UINT32 BlockSize, IoAlign; UINT64 LastBlock; } *Media;
  EFI_SERVICE Reset, ReadBlocks, WriteBlocks;
} BLOCK_IO;

enum { READ_ONLY = 1, DIRECTORY = 0x10, ARCHIVE = 0x20 };

static EFI_GUID info_guid = EFI_1_02_GUID(0x09576e92, 0x6d3f), block_guid = EFI_1_02_GUID(0x964e5b21, 0x6459);
static FILE_INFO info;
static char bytes[4096];

#define SAY(what, value) print(what " = %x\n", (UINT64)(value) & 0xffffffff)

static EFI_HANDLE *handles(EFI_GUID *guid, UINTN *count) {
  EFI_HANDLE *list = NULL;
  if (BS->LocateHandleBuffer(2ul, guid, NULL, count, &list)) *count = 0;
  return list;
}

static FILE_INFO *get(EFI_FILE *file) {
  UINTN size = sizeof info;
  file->GetInfo(file, &info_guid, &size, &info);
  return &info;
}

static EFI_STATUS set(EFI_FILE *file) { return file->SetInfo(file, &info_guid, sizeof info, &info); }

static EFI_STATUS rename(EFI_FILE *file, const CHAR16 *name) {
  get(file)->Size = sizeof info;
  for (int i = 0; (info.FileName[i] = name[i]); i++) {}
  return set(file);
}

static void list(EFI_FILE *directory) {
  directory->SetPosition(directory, 0ul);
  print("list =");
  for (UINTN size; size = sizeof info, !directory->Read(directory, &size, &info) && size;) print(" [%S]", info.FileName);
  print("\n");
}

static void positions(EFI_FILE *file) {
  UINTN size = 5, at;
  file->Write(file, &size, "hello");
  file->SetPosition(file, ~0ul), file->GetPosition(file, &at);
  SAY("end", at);
  file->SetPosition(file, 9ul), size = 1;
  SAY("read past the end", file->Read(file, &size, bytes));
  size = 1, file->Write(file, &size, "!");
  SAY("grown", get(file)->FileSize);
  info.FileSize = 2, set(file);
  get(file)->FileSize = 4, set(file);
  file->SetPosition(file, 0ul), size = sizeof bytes, file->Read(file, &size, bytes);
  SAY("cut and grown", *(UINT32 *)bytes + size - 4);
}

static void files(EFI_FILE *root) {
  EFI_FILE *top, *file, *other;
  UINTN size = 1;
  SAY("create", root->Open(root, &top, L"Top Dir", MODE_CREATE, DIRECTORY));
  SAY("missing", top->Open(top, &file, L"x", MODE_READ, 0));
  SAY("bad mode", top->Open(top, &file, L"x", 2, 0));
  SAY("bad name", top->Open(top, &file, L"a?", MODE_CREATE, 0));
  SAY("above the root", top->Open(top, &file, L"..\\..\\x", MODE_READ, 0));
  top->Open(top, &file, L"Gr\x00fcn.txt", MODE_CREATE, 0);
  positions(file);
  SAY("other case", root->Open(root, &other, L"\\TOP DIR\\.\\..\\top dir\\GR\x00dcN.TXT", MODE_READ, 0));
  SAY("write to a reader", other->Write(other, &size, "x"));
  SAY("rename by a reader", rename(other, L"x"));
  other->Close(other);
  SAY("seek in a directory", top->SetPosition(top, 1ul));
  size = 0;
  SAY("no room", top->Read(top, &size, &info));
  list(top);
  SAY("change case", rename(file, L"GR\x00dcN.txt"));
  list(top);
  SAY("name taken", rename(file, L"\\Top Dir"));
  SAY("into itself", rename(top, L"Top Dir\\inner"));
  get(file)->Attribute = DIRECTORY;
  SAY("become a directory", set(file));
  get(file)->Modified = (EFI_TIME){.Year = 2001, .Month = 13, .Day = 1};
  SAY("bad time", set(file));
  info.Modified.Month = 5, info.Attribute = READ_ONLY, set(file);
  SAY("year", get(file)->Modified.Year);
  SAY("open read-only", top->Open(top, &other, L"gr\x00fcn.txt", MODE_WRITE, 0));
  info.Attribute = ARCHIVE, set(file);
  SAY("delete a full directory", top->Delete(top));
  SAY("move", rename(file, L"..\\moved.txt"));
  root->Open(root, &top, L"top dir", MODE_WRITE, 0);
  list(top);
  top->Open(top, &other, L"doomed", MODE_CREATE, 0), file->Close(file), top->Open(top, &file, L"doomed", MODE_WRITE, 0);
  SAY("delete", file->Delete(file));
  size = 1;
  SAY("read the deleted", other->Read(other, &size, bytes));
  SAY("delete an empty directory", top->Delete(top));
}

static void volumes(void) {
  UINTN count;
  EFI_HANDLE *all = handles(&file_system_guid, &count);
  for (UINTN i = 1; i < count; i++) list(open_volume(all[i]));
}

/* The first volume, and the first block device, are the program's own folder. */
static void disks(void) {
  static EFI_GUID disk_guid = {0xce345171, 0xba0b, 0x11d2, {0x8e, 0x4f, 0x00, 0xa0, 0xc9, 0x69, 0x72, 0x3b}};
  UINTN count, left;
  EFI_HANDLE *all = handles(&block_guid, &count);
  for (UINTN i = 1; i < count; i++) {
    BLOCK_IO *io = protocol(all[i], &block_guid);
    print("device = %u blocks of %u\n", io->Media->LastBlock + 1, (UINT64)io->Media->BlockSize);
  }
  volumes();
  BS->DisconnectController(all[1], NULL, NULL), handles(&block_guid, &left);
  SAY("left", left - 1);
  volumes();
  BS->ConnectController(all[1], NULL, NULL, 1ul);
  volumes();

  BS->ConnectController(all[0], NULL, NULL, 1ul);
  SAY("disk on the folder", protocol(all[0], &disk_guid));

  BLOCK_IO *io = protocol(all[1], &block_guid);
  struct { UINT64 Revision; EFI_SERVICE Read, Write; } *disk = protocol(all[1], &disk_guid);
  UINTN id = io->Media->MediaId, block = io->Media->BlockSize, last = io->Media->LastBlock;
  SAY("other media", io->ReadBlocks(io, id + 1, 0ul, block, bytes));
  SAY("part of a block", io->ReadBlocks(io, id, 0ul, 5ul, bytes));
  SAY("beyond", io->ReadBlocks(io, id, last + 1, block, bytes));
  SAY("write bytes", disk->Write(disk, id, last * block - 2, 4ul, "wxyz"));
  io->ReadBlocks(io, id, last, block, bytes);
  SAY("read back", bytes[1]);
}

static void collation(void) {
  static EFI_GUID guid = {0x1d85cd7f, 0xf43d, 0x11d2, {0x9a, 0x0c, 0x00, 0x90, 0x27, 0x3f, 0xc1, 0x4d}};
  struct { EFI_SERVICE Compare, Match, Lower, Upper, FatToStr, StrToFat; } *c;
  static CHAR16 text[] = L"a\x00e9 b+.c";
  BS->LocateProtocol(&guid, NULL, &c);
  SAY("equal", c->Compare(c, L"\x00e9T\x00e9", L"\x00c9t\x00c9"));
  SAY("less", (long)c->Compare(c, L"a", L"AB") < 0);
  SAY("match", c->Match(c, L"Setup9.EFI", L"s*[x0-9].?fi"));
  SAY("no match", c->Match(c, L"aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa", L"*a*a*a*a*a*a*a*a*a*a*a*a*b"));
  SAY("lossy", c->StrToFat(c, text, 8ul, bytes));
  c->Upper(c, text), print("upper = %S\n", text);
  c->FatToStr(c, 4ul, bytes, text), c->Lower(c, text), print("short = %S\n", text);
}

EFI_STATUS efi_main(EFI_HANDLE image) {
  UINTN count;
  EFI_HANDLE *all = handles(&file_system_guid, &count);
  CHAR16 choice = last_option(image)[0];
  if (choice == 'f') files(open_volume(all[count - 1]));
  if (choice == 'd') disks();
  if (choice == 'c') collation();
  return EFI_SUCCESS;
}
