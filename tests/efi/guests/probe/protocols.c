enum { AllHandles, ByRegisterNotify, ByProtocol };
enum { BY_HANDLE = 1, GET = 2, TEST = 4, BY_CHILD = 8, BY_DRIVER = 16, EXCLUSIVE = 32 };

static EFI_STATUS open(EFI_HANDLE handle, EFI_GUID *guid, EFI_HANDLE agent, EFI_HANDLE controller, UINTN attributes) {
  void *interface;
  return BS->OpenProtocol(handle, guid, &interface, agent, controller, attributes);
}

static void list_users(EFI_HANDLE handle, EFI_GUID *guid) {
  struct { EFI_HANDLE agent, controller; UINT32 attributes, count; } *users;
  UINTN count;
  BS->OpenProtocolInformation(handle, guid, &users, &count);
  print("users:");
  for (UINTN at = 0; at < count; at++) print(" %x*%u", (UINT64)users[at].attributes, (UINT64)users[at].count);
  print("\n"), BS->FreePool(users);
}

static void protocols(void) {
  EFI_HANDLE one = NULL, two, found[4], *list;
  void *got, *key;
  UINTN size = 0;
  FACT("install to null", BS->InstallProtocolInterface(NULL, &red, 0, junk));
  FACT("install no guid", BS->InstallProtocolInterface(&one, NULL, 0, junk));
  FACT("install bad type", BS->InstallProtocolInterface(&one, &red, 1, junk));
  FACT("install on junk", BS->InstallProtocolInterface((two = junk, &two), &red, 0, junk));
  one = handle_with(&red, junk);
  EFI_EVENT notice = event(EVT_NOTIFY_SIGNAL, TPL_CALLBACK, say, "red");
  FACT("register no event", BS->RegisterProtocolNotify(&red, NULL, &key));
  FACT("register", BS->RegisterProtocolNotify(&red, notice, &key));
  two = handle_with(&green, NULL);
  FACT("install noticed", BS->InstallProtocolInterface(&two, &red, 0, junk + 1));
  FACT("new too small", BS->LocateHandle(ByRegisterNotify, NULL, key, &size, NULL));
  while (size = sizeof found, !BS->LocateHandle(ByRegisterNotify, NULL, key, &size, found)) FACT("new", found[0] == one ? 1 : 2);
  FACT("reinstall wrong", BS->ReinstallProtocolInterface(one, &red, junk + 5, junk + 2));
  FACT("reinstall", BS->ReinstallProtocolInterface(one, &red, junk, junk + 2));
  FACT("newest", BS->LocateProtocol(&red, key, &got) + (got == junk + 2));
  FACT("no newer", BS->LocateProtocol(&red, key, &got) + (UINT64)got);
  FACT("first", BS->LocateProtocol(&red, NULL, &got) + (got == junk + 1));
  BS->CloseEvent(notice);
  FACT("locate to null", BS->LocateProtocol(&red, NULL, NULL));
  FACT("locate no guid", BS->LocateProtocol(NULL, NULL, &got));
  FACT("bad search", BS->LocateHandle(3, &red, NULL, &size, found));
  FACT("search no guid", BS->LocateHandle(ByProtocol, NULL, NULL, &size, found));
  FACT("search no key", BS->LocateHandle(ByRegisterNotify, NULL, NULL, &size, found));
  FACT("search absent", BS->LocateHandle(ByProtocol, &blue, NULL, &size, found));
  FACT("search absent no size", BS->LocateHandle(ByProtocol, &blue, NULL, NULL, found));
  FACT("search no size", BS->LocateHandle(ByProtocol, &red, NULL, NULL, found));
  FACT("search to null", BS->LocateHandle(ByProtocol, &red, NULL, (size = 64, &size), NULL));
  FACT("search too small", BS->LocateHandle(ByProtocol, &red, NULL, (size = 8, &size), found));
  FACT("size", size);
  FACT("buffer absent", BS->LocateHandleBuffer(ByProtocol, &blue, NULL, &size, &list) + size);
  FACT("buffer", BS->LocateHandleBuffer(ByProtocol, &red, NULL, &size, &list));
  FACT("in order of installation", size == 2 && list[0] == two && list[1] == one);
  EFI_GUID **guids;
  FACT("protocols of junk", BS->ProtocolsPerHandle(junk, &guids, &size));
  FACT("protocols", BS->ProtocolsPerHandle(two, &guids, &size));
  while (size--) FACT("guid", guids[size]->Data1);

  FACT("handle junk", BS->HandleProtocol(junk, &red, &got));
  FACT("handle absent", BS->HandleProtocol(one, &blue, (got = junk, &got)));
  FACT("cleared", got == NULL);
  FACT("handle to null", BS->HandleProtocol(one, &red, NULL));
  FACT("test", BS->OpenProtocol(one, &red, NULL, self, NULL, (UINTN)TEST));
  for (UINTN attributes = 0; attributes <= 64; attributes += attributes < 4 ? 1 : attributes < 8 ? 4 : 8)
    print("attributes %x: no agent %x, no controller %x\n", attributes, open(two, &green, NULL, one, attributes), open(two, &green, self, NULL, attributes));
  FACT("own child", open(one, &red, self, one, BY_CHILD));
  FACT("exclusive twice", open(two, &green, self, NULL, EXCLUSIVE));
  FACT("driver after exclusive", open(two, &green, one, two, BY_DRIVER));
  FACT("get after exclusive", open(two, &green, self, NULL, GET));
  list_users(two, &green);
  FACT("users of absent", BS->OpenProtocolInformation(two, &blue, &got, &size));
  FACT("users of junk", BS->OpenProtocolInformation(junk, &red, &got, &size));
  FACT("uninstall when held", BS->UninstallProtocolInterface(two, &green, NULL));
  list_users(two, &green);
  FACT("close", BS->CloseProtocol(two, &green, self, NULL));
  FACT("uninstall wrong", BS->UninstallProtocolInterface(one, &red, junk));
  FACT("uninstall absent", BS->UninstallProtocolInterface(one, &blue, junk));
  FACT("uninstall junk", BS->UninstallProtocolInterface(junk, &red, junk));

  FACT("several with a duplicate", BS->InstallMultipleProtocolInterfaces(&one, &blue, junk, &red, junk, NULL));
  FACT("none installed", !protocol_on(one, &blue));
  FACT("uninstall several wrong", BS->UninstallMultipleProtocolInterfaces(two, &green, NULL, &red, junk, NULL));
  FACT("none removed", BS->HandleProtocol(two, &green, &got));
  FACT("uninstall several", BS->UninstallMultipleProtocolInterfaces(two, &green, NULL, &red, junk + 1, NULL));
  FACT("uninstall last", BS->UninstallProtocolInterface(one, &red, junk + 2));
  FACT("handle gone", BS->HandleProtocol(one, &red, &got));
}

static void paths(void) {
  /* Controller nodes, then the end node. */
  static UINT32 parent[] = {0x80501, 71, 0x4ff7f}, child[] = {0x80501, 71, 0x80501, 72, 0x4ff7f};
  static UINT32 wanted[] = {0x80501, 71, 0x80501, 72, 0x80501, 73, 0x4ff7f}, *rest;
  static EFI_GUID fifth = {0x7e5c0005, 5, 5, {5}};
  EFI_HANDLE top = NULL, below = handle_with(&device_path_guid, child), found = NULL;
  FACT("more than eight arguments",
       BS->InstallMultipleProtocolInterfaces(&top, &red, junk, &green, junk, &blue, junk, &device_path_guid, parent, &fifth, junk + 3, NULL));
  FACT("last installed", protocol_on(top, &fifth) == junk + 3);
  FACT("same path again", BS->InstallMultipleProtocolInterfaces(&found, &device_path_guid, parent, NULL));
  FACT("nearest", BS->LocateDevicePath(&device_path_guid, (rest = wanted, &rest), &found) + (found == below));
  FACT("moved by", rest - wanted);
  FACT("nearest with protocol", BS->LocateDevicePath(&red, (rest = wanted, &rest), &found) + (found == top));
  FACT("no such path", BS->LocateDevicePath(&red, &rest, &found));
  FACT("device to null", BS->LocateDevicePath(&red, (rest = wanted, &rest), NULL));
  FACT("null path", BS->LocateDevicePath(&red, (rest = NULL, &rest), &found));
  BS->UninstallMultipleProtocolInterfaces(top, &red, junk, &green, junk, &blue, junk, NULL);
}
