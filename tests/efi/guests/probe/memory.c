static UINT64 map[2048];
static UINTN map_size, map_key, map_stride;
static UINT32 map_version;
#define EACH_RANGE(range) \
  for (EFI_MEMORY_DESCRIPTOR *range = (void *)map; (UINT8 *)range < (UINT8 *)map + map_size; range = (void *)((UINT8 *)range + map_stride))

static EFI_STATUS read_map(void) {
  map_size = sizeof map;
  return BS->GetMemoryMap(&map_size, map, &map_key, &map_stride, &map_version);
}

static UINT32 type_at(UINT64 address) {
  read_map();
  EACH_RANGE(range) if (address - range->PhysicalStart < range->NumberOfPages * EFI_PAGE_SIZE) return range->Type;
  return -1;
}

static int sound(const EFI_TABLE_HEADER *table) {
  UINT32 crc = -1;
  for (UINTN at = 0; at < table->HeaderSize; at++) {
    crc ^= at / 4 == 4 ? 0 : ((const UINT8 *)table)[at];
    for (int bit = 0; bit < 8; bit++) crc = crc >> 1 ^ (crc & 1 ? 0xedb88320 : 0);
  }
  return ~crc == table->CRC32;
}

static void *configured(EFI_GUID *guid) {
  struct { EFI_GUID guid; void *table; } *entries = ST->ConfigurationTable;
  for (UINTN at = 0; at < ST->NumberOfTableEntries; at++) if (entries[at].guid.Data1 == guid->Data1) return entries[at].table;
  return NULL;
}

static void tables(void) {
  EFI_TABLE_HEADER *headers[] = {&ST->Hdr, &BS->Hdr, &RT->Hdr};
  for (UINTN at = 0; at < COUNT(headers); at++)
    print("table %x size %u sound %u\n", headers[at]->Signature, (UINT64)headers[at]->HeaderSize, (UINT64)sound(headers[at]));
  FACT("configure no guid", BS->InstallConfigurationTable(NULL, junk));
  FACT("remove absent table", BS->InstallConfigurationTable(&red, NULL));
  FACT("add table", BS->InstallConfigurationTable(&red, junk));
  FACT("replace table", BS->InstallConfigurationTable(&red, map));
  FACT("replaced", configured(&red) == map && sound(&ST->Hdr));
  FACT("remove table", BS->InstallConfigurationTable(&red, NULL));
  FACT("removed", !configured(&red));
  UINT32 crc;
  FACT("crc", BS->CalculateCrc32("123456789", 9, &crc) + crc);
  FACT("crc of nothing", BS->CalculateCrc32("", 0, &crc));
  FACT("crc of null", BS->CalculateCrc32(NULL, 1, &crc));
  UINT64 first, second, word = 0x0807060504030201;
  BS->GetNextMonotonicCount(&first), BS->GetNextMonotonicCount(&second);
  FACT("count grows by", second - first);
  FACT("count to null", BS->GetNextMonotonicCount(NULL));
  RT->GetNextHighMonotonicCount(&crc);
  FACT("high count grows by", crc - (first >> 32));
  BS->CopyMem((UINT8 *)&word + 1, &word, 5ul), BS->SetMem((UINT8 *)&word + 7, 1ul, 0xee);
  FACT("copied and set", word);
}

static void memory(void) {
  UINT64 at = 0, again;
  FACT("bad allocation type", BS->AllocatePages(3, EfiLoaderData, 1, &at));
  FACT("conventional pages", BS->AllocatePages(AllocateAnyPages, EfiConventionalMemory, 1, &at));
  FACT("unknown type pages", BS->AllocatePages(AllocateAnyPages, 0x1000, 1, &at));
  FACT("pages to null", BS->AllocatePages(AllocateAnyPages, EfiLoaderData, 1, NULL));
  FACT("no pages", BS->AllocatePages(AllocateAnyPages, EfiLoaderData, 0, &at));
  FACT("too many pages", BS->AllocatePages(AllocateAnyPages, EfiLoaderData, 1ul << 40, &at));
  FACT("below nothing", BS->AllocatePages(AllocateMaxAddress, EfiLoaderData, 1, (at = 0x7ff, &at)));
  FACT("below 96 MiB", BS->AllocatePages(AllocateMaxAddress, 0x80000001, 4, (at = 0x5ffffff, &at)));
  FACT("address", at);
  FACT("type in map", type_at(at));
  FACT("taken address", BS->AllocatePages(AllocateAddress, EfiLoaderData, 1, (again = at + 4096, &again)));
  FACT("absent address", BS->AllocatePages(AllocateAddress, EfiLoaderData, 1, (again = 1ul << 45, &again)));
  FACT("unaligned address", BS->AllocatePages(AllocateAddress, EfiLoaderData, 1, (again = 0x4000001, &again)));
  FACT("no pages at address", BS->AllocatePages(AllocateAddress, EfiLoaderData, 0, (again = 0x4000000, &again)));
  FACT("free unaligned", BS->FreePages(at + 1, 1));
  FACT("free absent", BS->FreePages(1ul << 45, 1));
  FACT("free no pages", BS->FreePages(at, 0));
  UINTN key = (read_map(), map_key);
  FACT("free the middle", BS->FreePages(at + 4096, 2));
  print("types %x %x %x\n", (UINT64)type_at(at), (UINT64)type_at(at + 8192), (UINT64)type_at(at + 12288));
  FACT("key changed", key != map_key);
  FACT("free twice", BS->FreePages(at + 4096, 2));
  FACT("freed address", BS->AllocatePages(AllocateAddress, 0x80000001, 2, (again = at + 4096, &again)));
  FACT("free all at once", BS->FreePages(at, 4));

  void *block;
  FACT("conventional pool", BS->AllocatePool(EfiConventionalMemory, 8, &block));
  FACT("unknown type pool", BS->AllocatePool(0x1000, 8, &block));
  FACT("pool to null", BS->AllocatePool(EfiLoaderData, 8, NULL));
  FACT("too much pool", BS->AllocatePool(EfiLoaderData, -1ul, (block = junk, &block)));
  FACT("gave", block);
  FACT("empty pool", BS->AllocatePool(EfiLoaderData, 0, &block));
  FACT("pool type", type_at((UINT64)block));
  FACT("free pool", BS->FreePool(block));
  FACT("free null", BS->FreePool(NULL));

  UINTN size = 0, stride = 0;
  FACT("map size to null", BS->GetMemoryMap(NULL, map, &key, &stride, &map_version));
  FACT("map too small", BS->GetMemoryMap(&size, NULL, &key, &stride, &map_version));
  FACT("stride", stride);
  FACT("map to null", BS->GetMemoryMap((size = sizeof map, &size), NULL, &key, &stride, &map_version));
  FACT("map alone", BS->GetMemoryMap(&size, map, NULL, NULL, NULL));
  FACT("version", map_version);
}
