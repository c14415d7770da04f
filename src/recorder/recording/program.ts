import { readFileSync } from 'node:fs';
import type { Environment, Guest } from '../../engine/guest.ts';
import { ReskiError } from '../../errors.ts';
import { kindOfMedium } from '../../host/disk-formats.ts';
import { explain, reasonFor } from '../../host/explain.ts';
import { isGzip, kindOfFile } from '../../host/file-kind.ts';
import { failed, type Host } from '../../host/host.ts';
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

function kindOfElf(path: string, name: string, forced?: ElfKind): ElfKind | 'kernel' {
  const file = explain(`cannot read ${name}`, () => readFileSync(path));
  const elf = parseElf(gunzipped(file, name));
  if (!forced && isLinuxKernel(elf)) return 'kernel';
  if (isGzip(file)) throw new ReskiError(`${name} is compressed with gzip; only a kernel is booted without gunzip`);
  if (forced === 'bare' && elf.interpreter !== undefined)
    throw new ReskiError(`--system cannot run ${name}: it is dynamically linked, and needs ${elf.interpreter}`);
  return forced ?? (isBare(elf) ? 'bare' : 'linux');
}

/** Tells from its content what a launch's program is, and gives the launch with its `programType`. */
export function identify(given: Launch, forced?: ElfKind): { kind: ProgramKind | 'trace'; launch: Launch } {
  const { program } = given;
  const path = hostPath(given, program);
  const kind = kindOfFile(path, program);
  const launch = { ...given, programType: kind ? undefined : kindOfMedium(path, program) };
  if (!kind && !launch.programType)
    throw new ReskiError(`${program} is neither an EFI (PE32+) nor a Linux (ELF) program, nor a disk or CD image`);
  if (launch.loader !== undefined && kind)
    throw new ReskiError(`--loader needs a disk, a CD or a folder as the program, and ${program} is none`);
  const found = kind === 'elf' ? kindOfElf(path, program, forced) : (kind ?? 'efi');
  if (found === 'kernel') return { kind: 'efi', launch: { ...launch, programType: found } };
  if (launch.initrd !== undefined)
    throw new ReskiError(
      `--initrd needs a Linux kernel as the program, and ${program} is ${forced ? 'not run as one' : 'none'}`,
    );
  return { kind: found, launch };
}

/** The platform and the launch to run a program with. */
export async function prepare(given: Launch, forced?: ElfKind): Promise<{ platform: Platform; launch: Launch }> {
  const { kind, launch } = identify(given, forced);
  if (kind === 'trace') throw new ReskiError(`${launch.program} is a trace, not a program: try "reski replay"`);
  return { platform: await loadPlatform(kind), launch };
}
