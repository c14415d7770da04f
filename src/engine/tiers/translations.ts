import { MAX_REGIONS } from '../state/layout.ts';
import type { ModuleImage } from '../wasm/module.ts';
import { BaselineStore, type SavedBaseline } from './baseline/store.ts';
import { type MachineCode, Modules, type SavedMachineCode } from './codegen/modules.ts';
import { Routines } from './codegen/routine.ts';
import { Compiler } from './optimizing/compiler.ts';
import { isRegionName, regionName } from './optimizing/region.ts';
import { RegionStore, type SavedRegions } from './optimizing/store.ts';

/** What is kept of one program. All of it is read when the program starts, at about a millisecond a megabyte. */
const MAX_SAVED_BYTES = 64 << 20;
/** Making a byte of code takes some ten times as long as saving one, and ten later runs may gain by it. */
const NEW_SHARE = 1 / 100;

/** A short run can end before its regions are translated. It waits this long for them, or every run would be as slow. */
const MAX_WAIT_MS = 400;

/** Plain data, as `structuredClone` takes it. */
export interface SavedTranslations {
  readonly modules: Map<string, ModuleImage>;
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
    saved?: SavedTranslations,
    machineCode?: SavedMachineCode,
  ) {
    this.modules = new Modules(saved?.modules, aids.machineCode, machineCode);
    this.runtime = new Routines(tracking, (name, image) => this.modules.add(name, image));
    this.baseline = new BaselineStore(MAX_SAVED_BYTES, saved?.baseline);
    this.regions = new RegionStore(this.modules, saved?.regions);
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

  /** Both give nothing if too little is new. */
  saveMachineCode(): SavedMachineCode | undefined {
    return this.modules.saveMachineCode(MAX_SAVED_BYTES);
  }

  save(): SavedTranslations | undefined {
    const { modules, baseline } = this;
    this.compiler.wait(MAX_WAIT_MS);
    const [added, size] = [modules.added + baseline.added, modules.size + baseline.size];
    if (added <= size * NEW_SHARE) return undefined;
    // Numbers are never used again, so the next run starts from nothing well before they run out.
    const worn = this.regions.count > MAX_REGIONS / 2;
    const regions: SavedRegions = { count: worn ? 0 : this.regions.count, regions: [] };
    const kept = new Map([...modules.images].filter(([name]) => !isRegionName(name)));
    let room = MAX_SAVED_BYTES;
    for (const region of worn ? [] : this.regions.worthSaving(size > MAX_SAVED_BYTES)) {
      const name = regionName(region.number);
      const module = modules.images.get(name) as ModuleImage;
      room -= module.bytes.length;
      if (room < 0) break;
      kept.set(name, module);
      regions.regions.push(region);
    }
    return { modules: kept, regions, baseline: baseline.save(room) };
  }
}
