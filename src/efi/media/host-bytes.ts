/** The contents of a host file, read on demand, with changes written through or kept in an overlay. */
import type { Readable } from '../../host/disk-formats.ts';
import { type Failure, type Files, failed, type OpenFlag } from '../../host/host.ts';
import { EFI, refuse, type Status } from '../abi/status.ts';
import { pieces } from './transfer.ts';

/** Every host read is kept in the trace: smaller pages keep fewer unwanted bytes, larger ones fewer answers. */
const PAGE_BYTES = 8192;
const MAX_CACHED_PAGES = 4096;

/** A folder or disk whose overlay reaches this size is full. */
export const MAX_OVERLAY_BYTES = 2 ** 31;

const HOST_ERRORS: Readonly<Record<string, Status>> = {
  EACCES: EFI.ACCESS_DENIED,
  EPERM: EFI.ACCESS_DENIED,
  EEXIST: EFI.ACCESS_DENIED,
  ENOTEMPTY: EFI.ACCESS_DENIED,
  EROFS: EFI.WRITE_PROTECTED,
  ENOSPC: EFI.VOLUME_FULL,
  EDQUOT: EFI.VOLUME_FULL,
  EFBIG: EFI.VOLUME_FULL,
  ENAMETOOLONG: EFI.INVALID_PARAMETER,
};

/** The host's answer, unless it is a failure, which becomes the nearest EFI status. */
export function orThrow<T>(result: T | Failure): T {
  if (failed(result)) refuse(HOST_ERRORS[result.error] ?? EFI.DEVICE_ERROR, `the host says ${result.error}`);
  return result;
}

/** Where writes to one folder or disk image go: through to the host, or into an overlay in memory. */
export class HostStore {
  /** Whether the guest has made a change that the host has not got. */
  dirty = false;
  overlayBytes = 0;

  constructor(
    readonly files: Files,
    readonly writeThrough: boolean,
  ) {}
}

export class HostBytes {
  private readonly cached = new Map<number, Uint8Array>();
  private readonly overlay = new Map<number, Uint8Array>();
  /** How much of the host's file still shows: what was cut off does not come back when the file grows again. */
  private hostSize: number;

  private unsynced = false;

  /**
   * `path` gives the file's real path. It is not called for a file that is only in the overlay. If the file is a
   * container, `contents` is what it holds, and the store must not write through.
   */
  constructor(
    private readonly store: HostStore,
    private readonly path: () => string,
    public size: number,
    private readonly contents?: Readable,
  ) {
    this.hostSize = size;
  }

  read(position: number, length: number): Uint8Array {
    const bytes = new Uint8Array(length);
    this.load(position, length);
    for (const { index: page, offset, done, count } of pieces(position, length, PAGE_BYTES)) {
      const source = this.overlay.get(page) ?? this.cached.get(page);
      if (source) bytes.set(source.subarray(offset, offset + count), done);
    }
    return bytes;
  }

  write(position: number, bytes: Uint8Array): void {
    if (this.store.writeThrough) this.writeHost(position, bytes);
    else this.copyToOverlay(position, bytes.length);
    for (const { index: page, offset, done, count } of pieces(position, bytes.length, PAGE_BYTES))
      (this.overlay.get(page) ?? this.cached.get(page))?.set(bytes.subarray(done, done + count), offset);
    this.size = Math.max(this.size, position + bytes.length);
  }

  resize(size: number): void {
    const { store } = this;
    if (store.writeThrough) this.withFile('write', (file) => orThrow(store.files.truncate(file, size)));
    else store.dirty = true;
    this.hostSize = store.writeThrough ? size : Math.min(this.hostSize, size);
    this.size = size;
    this.release();
    for (const [page, bytes] of this.overlay) {
      if (page * PAGE_BYTES < size) bytes.fill(0, size - page * PAGE_BYTES);
      else {
        this.overlay.delete(page);
        store.overlayBytes -= PAGE_BYTES;
      }
    }
  }

  /** Makes the host put what was written through on its own disk. */
  flush(): void {
    if (this.unsynced) this.withFile('write', (file) => orThrow(this.store.files.sync(file)));
    this.unsynced = false;
  }

  release(): void {
    this.cached.clear();
  }

  private writeHost(position: number, bytes: Uint8Array): void {
    this.withFile('write', (file) => {
      for (let done = 0; done < bytes.length; )
        done += orThrow(this.store.files.write(file, bytes.subarray(done), position + done));
    });
    this.hostSize = Math.max(this.hostSize, position + bytes.length);
    this.unsynced = true;
  }

  private readHost(position: number, length: number): Uint8Array {
    if (this.contents) return this.contents.read(position, length);
    return this.withFile('read', (file) => orThrow(this.store.files.read(file, length, position)));
  }

  private copyToOverlay(position: number, length: number): void {
    const fresh = [...pieces(position, length, PAGE_BYTES)].filter(({ index }) => !this.overlay.has(index));
    if (this.store.overlayBytes + fresh.length * PAGE_BYTES > MAX_OVERLAY_BYTES) refuse(EFI.VOLUME_FULL);
    for (const { index: page, count } of fresh) {
      this.overlay.set(
        page,
        count === PAGE_BYTES ? new Uint8Array(PAGE_BYTES) : this.read(page * PAGE_BYTES, PAGE_BYTES),
      );
      this.store.overlayBytes += PAGE_BYTES;
    }
    this.store.dirty = true;
  }

  /** Caches the pages of a range, with one host read for each run of missing ones. */
  private load(position: number, length: number): void {
    if (this.cached.size > MAX_CACHED_PAGES) this.release();
    const end = Math.ceil(Math.min(position + length, this.hostSize) / PAGE_BYTES);
    const missing = (page: number): boolean => page < end && !this.overlay.has(page) && !this.cached.has(page);
    for (let page = Math.floor(position / PAGE_BYTES); page < end; page++) {
      if (!missing(page)) continue;
      let count = 1;
      while (missing(page + count)) count++;
      const run = new Uint8Array(count * PAGE_BYTES);
      const wanted = Math.min(run.length, this.hostSize - page * PAGE_BYTES);
      run.set(this.readHost(page * PAGE_BYTES, wanted));
      for (let i = 0; i < count; i++) this.cached.set(page + i, run.subarray(i * PAGE_BYTES, (i + 1) * PAGE_BYTES));
    }
  }

  /** No descriptor outlives a call, so a guest cannot use them up, and a run can go on from recorded answers. */
  private withFile<T>(access: OpenFlag, use: (file: number) => T): T {
    const { files } = this.store;
    const file = orThrow(files.open(this.path(), [access, 'nofollow'], 0));
    try {
      return use(file);
    } finally {
      files.close(file);
    }
  }
}
