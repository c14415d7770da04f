import { readFileSync } from 'node:fs';
import type { Environment, Guest } from '../../engine/guest.ts';
import { ReskiError } from '../../errors.ts';
import { explain, reasonFor } from '../../host/explain.ts';
import { kindOfFile } from '../../host/file-kind.ts';
import { failed, type Host } from '../../host/host.ts';
import type { Launch } from '../../host/launch.ts';
import { hostPath, withPosixPaths } from '../../host/paths.ts';
import { parseElf } from '../../loader/elf.ts';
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

export function readProgram(host: Host, launch: Launch): Uint8Array {
  const bytes = host.files.readFile(hostPath(launch, launch.program));
  if (failed(bytes)) throw new ReskiError(`cannot read ${launch.program}: ${reasonFor(bytes.error)}`);
  return bytes;
}

/** What an ELF file is to be run as, whatever its content says. */
export type ElfKind = Exclude<ProgramKind, 'efi'>;

export function kindOfProgram({ directory, program }: Launch, forced?: ElfKind): ProgramKind | 'trace' | undefined {
  const path = hostPath({ directory }, program);
  const kind = kindOfFile(path, program);
  if (kind !== 'elf') return kind;
  return forced ?? (isBare(parseElf(explain(`cannot read ${program}`, () => readFileSync(path)))) ? 'bare' : 'linux');
}

export function platformFor(launch: Launch, forced?: ElfKind): Promise<Platform> {
  const kind = kindOfProgram(launch, forced);
  if (kind === 'trace') throw new ReskiError(`${launch.program} is a trace, not a program: try "reski replay"`);
  if (!kind) throw new ReskiError(`${launch.program} is neither an EFI (PE32+) nor a Linux (ELF) program`);
  return loadPlatform(kind);
}
