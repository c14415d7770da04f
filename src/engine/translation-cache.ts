import { hostFuses } from './tiers/codegen/host-floats.ts';
import type { SavedMachineCode } from './tiers/codegen/modules.ts';
import type { AddPart, Loaded, ReadPart } from './tiers/codegen/parts.ts';
import { type SavedTranslations, type TranslationAids, Translations } from './tiers/translations.ts';

export type { MachineCode } from './tiers/codegen/modules.ts';
export type { AddPart, Loaded, ReadPart, TranslationAids };

/** Where translations are kept between processes. */
export interface TranslationFiles {
  /** Gives exactly what this build of reski last saved under the key, or nothing. */
  load(key: string): Loaded<unknown> | undefined;
  /** `write` adds the parts, and gives the index. */
  save(key: string, write: (add: AddPart) => unknown): void;
  /** After this, no part of a file that has been loaded can be read. */
  close(): void;
}

/** Machine code has a file of its own, since later runs go on adding to it when the rest is complete. */
const machineCodeKey = (key: string): string => `${key} machine code`;

/** Lets the machines that run one program share its translations: those of this process, and with files, later ones. */
export class TranslationCache {
  private readonly programs = new Map<string, Translations>();
  private fuses: boolean | undefined;

  /** `aids` is asked when a program is opened. */
  constructor(
    private readonly aids: () => TranslationAids,
    private readonly files?: TranslationFiles,
  ) {}

  /** The key has all that generated code depends on, but for the guest's bytes. A wrong `program` costs only time. */
  open(program: string, tracking: boolean, system: boolean): Translations {
    this.fuses ??= hostFuses();
    const key = JSON.stringify([program, tracking, system, this.fuses]);
    const translations = this.programs.get(key) ?? this.load(key, tracking);
    this.programs.set(key, translations);
    return translations;
  }

  /** Writes what is new to the files, and lets the workers go. */
  close(): void {
    const { files } = this;
    for (const [key, translations] of this.programs) {
      const [saved, machineCode] = files ? [translations.writer(), translations.machineCodeWriter()] : [];
      if (saved) files?.save(key, saved);
      if (machineCode) files?.save(machineCodeKey(key), machineCode);
      translations.compiler.stopWorker();
    }
    files?.close();
  }

  private load(key: string, tracking: boolean): Translations {
    const aids = this.aids();
    const saved = this.files?.load(key) as Loaded<SavedTranslations> | undefined;
    const machineCode =
      saved && aids.machineCode && (this.files?.load(machineCodeKey(key)) as Loaded<SavedMachineCode> | undefined);
    return new Translations(tracking, aids, saved, machineCode);
  }
}

/** Whether code is translated and not only interpreted, and if so, perhaps with a cache. */
export type Jit = boolean | TranslationCache;
