import { type TranslationAids, TranslationCache } from '../engine/translation-cache.ts';
import { CacheFolder, defaultCacheFolder } from './cache-folder.ts';
import { machineCodeAccess } from './machine-code.ts';
import { hasSpareCore } from './threads.ts';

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

export interface CacheOptions {
  /** Whether to use the user's cache folder. */
  readonly files: boolean;
  /** Whether the files also get V8's machine code. That takes a flag, which holds for the whole process. */
  readonly machineCode: boolean;
}

export function hostTranslationCache({ files, machineCode }: CacheOptions): TranslationCache {
  const aids = (): TranslationAids => ({
    // The build puts the worker's code beside the bundles.
    worker: hasSpareCore() ? new URL('./translator-worker.cjs', import.meta.url) : undefined,
    machineCode: machineCode ? machineCodeAccess() : undefined,
  });
  return new TranslationCache(aids, files ? userFolder() : undefined);
}
