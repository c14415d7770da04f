import { MAX_REGIONS } from '../state/layout.ts';
import { BaselineStore, type SavedBaseline } from './baseline/store.ts';
import { type MachineCode, Modules, type SavedMachineCode, type SavedModules } from './codegen/modules.ts';
import type { AddPart, Loaded } from './codegen/parts.ts';
import { Routines } from './codegen/routine.ts';
import { Compiler } from './optimizing/compiler.ts';
import { isRegionName } from './optimizing/region.ts';
import { FIRST_REGION, RegionStore, type SavedRegions } from './optimizing/store.ts';

/** What is kept of one program. */
const MAX_SAVED_BYTES = 64 << 20;
/** Making a byte of code takes some ten times as long as saving one, and ten later runs may gain by it. */
const NEW_SHARE = 1 / 100;

/** A short run can end before its regions are translated. It waits this long for them, or every run would be as slow. */
const MAX_WAIT_MS = 400;

/** The index of a file. */
export interface SavedTranslations {
  readonly modules: SavedModules;
  readonly baseline: SavedBaseline;
  readonly regions: SavedRegions;
}

/** What a host can do to make translation cheaper. */
export interface TranslationAids {
  /** The built script of optimizing/translator-worker.ts. */
  readonly worker?: URL;
  readonly machineCode?: MachineCode;
}

/**
 * All the code that has been generated for one program. It refers to no machine, so machines can share it and a file
 * can hold it. A machine takes code from it only for bundles that it has compared, byte for byte, with its own memory.
 */
export class Translations {
  readonly modules: Modules;
  readonly runtime: Routines;
  readonly baseline: BaselineStore;
  readonly regions: RegionStore;
  readonly compiler: Compiler;

  constructor(
    tracking: boolean,
    private readonly aids: TranslationAids = {},
    saved?: Loaded<SavedTranslations>,
    machineCode?: Loaded<SavedMachineCode>,
  ) {
    const loaded = <Name extends keyof SavedTranslations>(name: Name): Loaded<SavedTranslations[Name]> | undefined =>
      saved && { index: saved.index[name], read: saved.read };
    this.modules = new Modules(loaded('modules'), aids.machineCode, machineCode);
    this.runtime = new Routines(tracking, (name, image) => this.modules.add(name, image));
    this.baseline = new BaselineStore(MAX_SAVED_BYTES, loaded('baseline'));
    this.regions = new RegionStore(this.modules, loaded('regions'));
    this.compiler = new Compiler(this.runtime, this.modules, aids.worker);
  }

  /** Whether every number for a region has been used. */
  get exhausted(): boolean {
    return this.regions.count === MAX_REGIONS;
  }

  /** Whether regions that no machine needs at present should be let go. */
  get crowded(): boolean {
    return this.modules.size > MAX_SAVED_BYTES;
  }

  /** Empty ones, to go on with when these are exhausted. */
  afresh(): Translations {
    return new Translations(this.runtime.tracking, this.aids);
  }

  /** Each gives a function that writes a file's parts and gives its index, or nothing if too little is new. */
  machineCodeWriter(): ((add: AddPart) => SavedMachineCode) | undefined {
    const names = this.modules.newlyOptimised();
    return names.length > 0 ? (add) => this.modules.saveMachineCode(names, MAX_SAVED_BYTES, add) : undefined;
  }

  writer(): ((add: AddPart) => SavedTranslations) | undefined {
    const { modules, baseline } = this;
    this.compiler.wait(MAX_WAIT_MS);
    const [added, size] = [modules.added + baseline.added, modules.size + baseline.size];
    return added > size * NEW_SHARE ? (add) => this.save(add) : undefined;
  }

  private save(add: AddPart): SavedTranslations {
    const modules = this.modules.saveWhole((name) => !isRegionName(name));
    // Numbers are never used again, so the next run starts from nothing well before they run out.
    const worn = this.regions.count > MAX_REGIONS / 2;
    const { regions, left } = worn
      ? { regions: { count: FIRST_REGION, regions: [] }, left: MAX_SAVED_BYTES }
      : this.regions.save(MAX_SAVED_BYTES, modules, add);
    return { modules, regions, baseline: this.baseline.save(left, add) };
  }
}
