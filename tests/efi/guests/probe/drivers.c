/* A driver takes one protocol. The bus driver, which takes red, makes two children that carry green. */
struct driver {
  void *Supported, *Start, *Stop;
  UINT32 Version;
  EFI_HANDLE ImageHandle, DriverBindingHandle;
  const char *name;
  EFI_GUID *takes;
  EFI_STATUS refusal;
};

static EFI_HANDLE children[2];

static EFI_STATUS supported(struct driver *driver, EFI_HANDLE controller) {
  EFI_STATUS status = open(controller, driver->takes, driver->DriverBindingHandle, controller, BY_DRIVER);
  return status ? status : BS->CloseProtocol(controller, driver->takes, driver->DriverBindingHandle, controller);
}

static EFI_STATUS start(struct driver *driver, EFI_HANDLE controller) {
  print("  %s starts\n", driver->name);
  for (UINTN at = 0; driver->takes == &red && at < COUNT(children); at++)
    open(controller, &red, driver->DriverBindingHandle, children[at] = handle_with(&green, NULL), BY_CHILD);
  return open(controller, driver->takes, driver->DriverBindingHandle, controller, BY_DRIVER);
}

static EFI_STATUS stop(struct driver *driver, EFI_HANDLE controller, UINTN count, EFI_HANDLE *list) {
  print("  %s stops %u children\n", driver->name, count);
  if (driver->refusal) return driver->refusal;
  for (UINTN at = 0; at < count; at++) {
    BS->CloseProtocol(controller, &red, driver->DriverBindingHandle, list[at]);
    BS->UninstallProtocolInterface(list[at], &green, NULL);
  }
  return count ? EFI_SUCCESS : BS->CloseProtocol(controller, driver->takes, driver->DriverBindingHandle, controller);
}

static void offer(struct driver *driver, const char *name, EFI_GUID *takes, UINT32 version) {
  static EFI_GUID binding = {0x18a031ab, 0xb443, 0x4d1a, {0xa5, 0xc0, 0x0c, 0x09, 0x26, 0x1e, 0x9f, 0x71}};
  driver->Supported = supported, driver->Start = start, driver->Stop = stop;
  driver->name = name, driver->takes = takes, driver->Version = version;
  driver->ImageHandle = driver->DriverBindingHandle = handle_with(&binding, driver);
}

static struct driver bus, older, newer;

static EFI_STATUS prefer_older(void *this __attribute__((unused)), EFI_HANDLE *image) {
  return *image ? EFI_NOT_FOUND : (*image = older.ImageHandle, EFI_SUCCESS);
}

static void drivers(void) {
  static UINT32 end = 0x4ff7f;
  static EFI_GUID override_guid = {0x3bc1b285, 0x8a15, 0x4a82, {0xaa, 0xbf, 0x4d, 0x7d, 0x13, 0xfb, 0x32, 0x65}};
  EFI_HANDLE controller = handle_with(&red, junk), device = handle_with(&green, NULL);
  FACT("connect null", BS->ConnectController(NULL, NULL, NULL, 0));
  FACT("no driver", BS->ConnectController(controller, NULL, NULL, 1));
  FACT("no driver, path at its end", BS->ConnectController(controller, NULL, &end, 1));
  FACT("disconnect null", BS->DisconnectController(NULL, NULL, NULL));
  FACT("disconnect unconnected", BS->DisconnectController(controller, NULL, NULL));
  offer(&bus, "bus", &red, 1), offer(&older, "older", &green, 1), offer(&newer, "newer", &green, 2);
  FACT("connect", BS->ConnectController(controller, NULL, NULL, 0));
  FACT("connect children", BS->ConnectController(controller, NULL, NULL, 1));
  list_users(controller, &red);
  FACT("disconnect no driver", BS->DisconnectController(controller, self, NULL));
  FACT("disconnect other driver", BS->DisconnectController(controller, older.ImageHandle, NULL));
  FACT("disconnect junk child", BS->DisconnectController(controller, NULL, junk));
  FACT("disconnect a stranger", BS->DisconnectController(controller, NULL, device));
  FACT("disconnect one child", BS->DisconnectController(controller, NULL, children[0]));
  FACT("disconnect last child", BS->DisconnectController(controller, bus.ImageHandle, children[1]));
  FACT("connect all", BS->ConnectController(controller, NULL, NULL, 1));
  FACT("reinstall", BS->ReinstallProtocolInterface(controller, &red, junk, junk));
  bus.refusal = EFI_DEVICE_ERROR;
  FACT("disconnect refused", BS->DisconnectController(controller, NULL, NULL));
  FACT("uninstall refused", BS->UninstallProtocolInterface(controller, &red, junk));
  FACT("exclusive refused", open(controller, &red, self, NULL, EXCLUSIVE));
  bus.refusal = EFI_SUCCESS;
  FACT("uninstall", BS->UninstallProtocolInterface(controller, &red, junk));

  EFI_HANDLE preferred[] = {older.ImageHandle, NULL};
  FACT("connect preferred", BS->ConnectController(device, preferred, NULL, 0));
  FACT("exclusive", open(device, &green, self, device, BY_DRIVER | EXCLUSIVE));
  FACT("exclusive again", open(device, &green, self, device, BY_DRIVER | EXCLUSIVE));
  BS->CloseProtocol(device, &green, self, device);
  void *override = prefer_older;
  BS->InstallProtocolInterface(&device, &override_guid, 0, &override);
  FACT("connect overridden", BS->ConnectController(device, NULL, NULL, 0));
  BS->UninstallProtocolInterface(device, &override_guid, &override);
}
