/** How a program is started. Together with the Host's answers, this decides the whole run. */
export interface Launch {
  /** The program's path as the user gave it, and what follows it. */
  readonly program: string;
  readonly args: readonly string[];
  /** What the program is, if it is not an EFI, Linux or bare program. It is told from the content, once, before the run. */
  readonly programType?: 'disk' | 'folder' | 'kernel';
  /** A kernel's initial RAM disk. */
  readonly initrd?: string;
  /** The file on a volume that the boot manager is to start, in place of its own choice. */
  readonly loader?: string;
  /** Whether an EFI program's load options start with its own name. */
  readonly shellArgs?: boolean;
  /** EFI drivers and option ROMs to start before the program. */
  readonly drivers?: readonly string[];
  /** Whether the drivers are disconnected and unloaded once the program has returned. */
  readonly unload?: boolean;
  /** PCI option ROMs, each of which gets a card. */
  readonly optionRoms?: readonly string[];
  /** Whether the EFI machine has a display. */
  readonly graphics?: boolean;
  /** The revision that the firmware's tables give, if not 1.10: the major number in the high 16 bits. */
  readonly efiRevision?: number;
  /** Calls that are to fail, each as `CALL[:N][=STATUS]`. */
  readonly failures?: readonly string[];
  /** Absolute. Every other path here is either absolute or relative to it, in the same syntax (paths.ts). */
  readonly directory: string;
  /** `NAME=value` strings, for a Linux program. */
  readonly environment: readonly string[];
  /** The time at moment 0, in milliseconds since 1970. It also seeds the guest's randomness. */
  readonly clock: number;
  /** A file of symbols for the program. */
  readonly symbols?: string;
  /** Under EFI, further such files: of a kernel that the program boots, and of what runs on that. */
  readonly moreSymbols?: readonly string[];
  readonly sysroot?: string;
  /** A seed for the moments at which a Linux program's threads switch. Without one, they take long turns. */
  readonly schedule?: number;
  /** Folders to offer as EFI volumes. With none, the program's own folder is one. */
  readonly volumes: readonly string[];
  readonly disks: readonly string[];
  /** Whether EFI writes reach the host. */
  readonly write: boolean;
  readonly nvram?: string;
  /** The EFI machine's memory, in bytes. */
  readonly memory?: number;
  /** The run ends well once its console has shown all of `expect`, and badly once it has shown any of `failOn`. */
  readonly expect?: readonly string[];
  readonly failOn?: readonly string[];
  /** Which machine it runs on: see revisions.ts. */
  readonly revision: number;
}

/** Whether a guest that idles for long, with nobody at the keyboard, is taken to be stuck. Not while a verdict is awaited. */
export const mayTimeOut = ({ expect = [], failOn = [] }: Launch): boolean => expect.length + failOn.length === 0;
