import { availableParallelism } from 'node:os';
import { type MachineCode, TranslationCache } from '../engine/translation-cache.ts';
import { CacheFolder, defaultCacheFolder } from './cache-folder.ts';

/** The build puts a hash of the engine's source here. */
declare const ENGINE_VERSION: string | undefined;

function userFolder(): CacheFolder | undefined {
  if (typeof ENGINE_VERSION !== 'string') return undefined;
  try {
    return new CacheFolder(defaultCacheFolder(), `${ENGINE_VERSION} ${process.version} ${process.arch}`);
  } catch {
    // The user has no home.
    return undefined;
  }
}

/** A cache with all that this host can offer. Only if it is `persistent` does it use the user's cache folder. */
export function hostTranslationCache(persistent: boolean, machineCode?: MachineCode): TranslationCache {
  // The build puts the worker's code beside the bundles.
  const worker = availableParallelism() > 1 ? new URL('./translator-worker.cjs', import.meta.url) : undefined;
  return new TranslationCache({ worker, machineCode }, persistent ? userFolder() : undefined);
}
