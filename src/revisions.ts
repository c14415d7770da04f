/**
 * Machine revisions. Replay executes a stored run's instructions, and a fork runs its firmware again, so a stored run
 * must meet the machine that it was recorded on. Whatever changes what a guest can see gets a name here.
 */

/** New runs get this one. Revision 1 is the machine with none of the differences below. */
export const NEWEST_REVISION = 3;

/** Each difference, and the first revision that has it. */
export const FIRST_REVISION_WITH = {
  /** An EFI or bare program's processor has the privileged architecture, and a platform around it. */
  privilegedArchitecture: 2,

  /** psr.ed cancels `lfetch.fault` before its NaT check. A Linux program gets no signal from one, as under Linux. */
  cancelledPrefetch: 3,
  /** A Linux program's unaligned access is completed although psr.ac is set, as Linux's handler does. */
  emulatedUnaligned: 3,
  /** Switching banks drops the ALAT entries of r16 to r31, which belong to the other bank's registers. */
  bankedAlat: 3,
  /** `alloc` with a predicate and a read of `dahr` are illegal operations. */
  illegalEncodings: 3,
  /** cpuid[4] says that there is an ar.ruc. */
  announcedRuc: 3,
  /** Region registers and insertions take only the page sizes that PAL lists. */
  listedPageSizes: 3,
  /** psr.da and psr.dd cover one reference of the register stack engine, and not all those of an instruction. */
  oneStackReference: 3,
  /** The interval timer can raise vectors 0 and 2, and so starts masked. */
  unvectoredTimer: 3,
  /** A physical address beyond the implemented bits is a fault of its own. */
  unimplementedAddresses: 3,
  /** In physical mode `ld.s` is always deferred, and an access that crosses 4 KiB is unaligned. */
  limitedPhysicalMode: 3,

  /** The image loader takes what EDK or EDK II takes: any optional-header magic, TE images, 16-bit relocations. */
  tolerantImages: 3,
  /** An image goes to the address that it was linked for, if that is free and at least 1 MiB. */
  preferredImageBase: 3,
  /** The images that the firmware loads by itself have a null ParentHandle. */
  nullParentImage: 3,
  /** `Exit` ignores its data when the status is success. */
  noExitDataOnSuccess: 3,
  /** A notification function may have any level from 4 to 30. */
  anyNotifyLevel: 3,
  /** Page 0 is conventional memory, which a program can allocate by its address. */
  pageZeroAllocatable: 3,
  /** Runtime, ACPI and PAL memory is allocated in units of 8 KiB. */
  coarseRuntimePages: 3,
  /** The console table is signed HCDP, as FreeBSD expects, and not PCDP. */
  hcdpSignature: 3,
  /** There is an EDD30 variable, which ELILO looks for. */
  edd30Variable: 3,
  /** Containers are recognised, and partition tables, boot catalogs and FAT are read as tolerantly as by firmware. */
  tolerantMedia: 3,
  /** A folder's block device holds a FAT volume, and is not blank. */
  folderBlocks: 3,
  /** Disks are connected after the user's drivers have started, and a driver that is the program is connected too. */
  connectAfterDrivers: 3,
  /** The firmware runs EFI byte code, and has the EBC protocol. */
  byteCode: 3,
  /** The console has UEFI 2's extended text input. */
  extendedTextInput: 3,
  /** The firmware has the PCI protocols, and a disk's device path leads through its controller. */
  pciProtocols: 3,

  /** The PCI bus has a memory window, interrupt routing, and an AHCI controller for the disks. */
  pciDevices: 3,
  /** There are SMBIOS tables. */
  smbios: 3,

  /**
   * Linux programs have processes, threads, sockets and the other calls that came with those. Shared mappings are shared,
   * a mapping ends with its file, and file locks, times, /proc and the signals of `break` 6 to 11 are as under Linux.
   */
  processes: 3,
} as const;

export type Difference = keyof typeof FIRST_REVISION_WITH;

/** Whether the machine of a launch has a difference. */
export const has = ({ revision }: { readonly revision: number }, difference: Difference): boolean =>
  revision >= FIRST_REVISION_WITH[difference];
