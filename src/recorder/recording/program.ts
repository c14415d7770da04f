import { readFileSync } from 'node:fs';
import type { Environment, Guest } from '../../engine/guest.ts';
import { ReskiError } from '../../errors.ts';
import { kindOfMedium } from '../../host/disk-formats.ts';
import { explain, reasonFor } from '../../host/explain.ts';
import { isGzip, kindOfFile } from '../../host/file-kind.ts';
import { hostFiles } from '../../host/files.ts';
import { type Files, failed, type Host } from '../../host/host.ts';
import type { Launch } from '../../host/launch.ts';
import { hostPath, withPosixPaths } from '../../host/paths.ts';
import { parseElf } from '../../loader/elf.ts';
import { gunzipped, isLinuxKernel } from '../../loader/linux-kernel.ts';
import { isBare } from '../../platform/bare/recognise.ts';
import type { ProgramKind } from '../trace/format/schema.ts';

/** What runs one kind of program. */
export interface Platform {
  readonly kind: ProgramKind;
  create(guest: Guest, host: Host, launch: Launch, program: Uint8Array): Environment;
}

/** Only the code for this kind of program is set up. */
export async function loadPlatform(kind: ProgramKind): Promise<Platform> {
  if (kind === 'efi') return { kind, create: (await import('../../platform/board.ts')).createBoard };
  if (kind === 'bare') return { kind, create: (await import('../../platform/bare/bare.ts')).createBare };
  const { createLinux } = await import('../../linux/linux.ts');
  return {
    kind,
    create: (guest, host, launch, program) => createLinux(guest, ...withPosixPaths(host, launch), program),
  };
}

/** A medium is read as it is needed, so it gives no bytes here. */
export function readProgram(host: Host, launch: Launch): Uint8Array {
  if (launch.programType === 'disk' || launch.programType === 'folder') return new Uint8Array();
  const bytes = host.files.readFile(hostPath(launch, launch.program));
  if (failed(bytes)) throw new ReskiError(`cannot read ${launch.program}: ${reasonFor(bytes.error)}`);
  return bytes;
}

/** What an ELF file is to be run as, whatever its content says. */
export type ElfKind = Exclude<ProgramKind, 'efi'>;

function kindOfElf(file: Uint8Array, name: string, forced?: ElfKind): ElfKind | 'kernel' {
  const elf = parseElf(gunzipped(file, name));
  if (!forced && isLinuxKernel(elf)) return 'kernel';
  if (isGzip(file)) throw new ReskiError(`${name} is compressed with gzip; only a kernel is booted without gunzip`);
  if (forced === 'bare' && elf.interpreter !== undefined)
    throw new ReskiError(`--system cannot run ${name}: it is dynamically linked, and needs ${elf.interpreter}`);
  return forced ?? (isBare(elf) ? 'bare' : 'linux');
}

interface Identified {
  readonly kind: ProgramKind | 'trace';
  /** With its `programType`. */
  readonly launch: Launch;
  /** The program's file, if it had to be read whole. */
  readonly bytes?: Uint8Array;
}

/** Tells from its content what a launch's program is. */
export function identify(given: Launch, forced?: ElfKind): Identified {
  const { program } = given;
  const path = hostPath(given, program);
  const kind = kindOfFile(path, program);
  const launch = { ...given, programType: kind ? undefined : kindOfMedium(path, program) };
  if (!kind && !launch.programType)
    throw new ReskiError(`${program} is neither an EFI (PE32+) nor a Linux (ELF) program, nor a disk or CD image`);
  if (launch.loader !== undefined && kind)
    throw new ReskiError(`--loader needs a disk, a CD or a folder as the program, and ${program} is none`);
  const bytes = kind === 'elf' ? explain(`cannot read ${program}`, () => readFileSync(path)) : undefined;
  const found = bytes ? kindOfElf(bytes, program, forced) : (kind ?? 'efi');
  if (found === 'kernel') return { kind: 'efi', launch: { ...launch, programType: found }, bytes };
  if (launch.initrd !== undefined)
    throw new ReskiError(
      `--initrd needs a Linux kernel as the program, and ${program} is ${forced ? 'not run as one' : 'none'}`,
    );
  return { kind: found as ProgramKind | 'trace', launch, bytes };
}

/** The host's files, but for the first reading of one whose bytes are at hand. */
function havingRead(path: string, bytes: Uint8Array | undefined): Files {
  let unused = bytes;
  return {
    ...hostFiles,
    readFile(wanted) {
      const known = wanted === path ? unused : undefined;
      unused = undefined;
      return known ?? hostFiles.readFile(wanted);
    },
  };
}

/** The platform, the launch and the files to run a program with. */
export async function prepare(
  given: Launch,
  forced?: ElfKind,
): Promise<{ platform: Platform; launch: Launch; files: Files }> {
  const { kind, launch, bytes } = identify(given, forced);
  if (kind === 'trace') throw new ReskiError(`${launch.program} is a trace, not a program: try "reski replay"`);
  return { platform: await loadPlatform(kind), launch, files: havingRead(hostPath(launch, launch.program), bytes) };
}
