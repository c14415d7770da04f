/** Programs and libraries are read, recorded and translated once, however many processes run them. */
import type { FileStatus } from '../../host/host.ts';
import { type Elf, parseElf } from '../../loader/elf.ts';
import { identityOf } from '../files/inodes.ts';
import type { Kernel } from '../kernel.ts';
import { SharedPages } from './shared-pages.ts';

const MAX_CACHED_BYTES = 1 << 28;

export class ProgramFile {
  private readonly parts = new Map<string, SharedPages>();
  private parsed: Elf | undefined;

  constructor(
    private readonly kernel: Kernel,
    readonly bytes: Uint8Array,
    readonly version = '',
  ) {}

  /** Throws a ReskiError unless it is an IA-64 ELF file. */
  get elf(): Elf {
    this.parsed ??= parseElf(this.bytes);
    return this.parsed;
  }

  /** The same pages for the same `key`. */
  part(key: string, length: bigint, contents: () => Uint8Array): SharedPages {
    const pages = this.parts.get(key) ?? SharedPages.constant(this.kernel, length, contents).retain();
    this.parts.set(key, pages);
    return pages;
  }

  forget(): void {
    for (const pages of this.parts.values()) pages.release();
    this.parts.clear();
  }
}

export class ProgramCache {
  /** By identity, with the least recently used first. */
  private readonly files = new Map<string, ProgramFile>();
  private bytes = 0;

  constructor(private readonly kernel: Kernel) {}

  /** Without a `status` the file is read, and not kept. */
  get(status: FileStatus | undefined, read: () => Uint8Array): ProgramFile {
    if (!status || !this.kernel.revised) return new ProgramFile(this.kernel, read());
    const [identity, version] = [identityOf(status), `${status.size}:${status.modified}:${status.changed}`];
    if (this.files.get(identity)?.version !== version) this.forget(identity);
    const file = this.files.get(identity) ?? new ProgramFile(this.kernel, read(), version);
    if (!this.files.delete(identity)) this.bytes += file.bytes.length;
    for (const oldest of this.files.keys()) if (this.bytes > MAX_CACHED_BYTES) this.forget(oldest);
    this.files.set(identity, file);
    return file;
  }

  /** For a file that the guest changes, since the host's times are too coarse to show that. */
  forget(identity: string): void {
    const file = this.files.get(identity);
    if (!file) return;
    this.files.delete(identity);
    this.bytes -= file.bytes.length;
    file.forget();
  }
}
