/** Open files that are the host's. */
import { type FileStatus, failed } from '../../host/host.ts';
import { concatAll } from '../../struct.ts';
import { fail, must } from '../abi/errno.ts';
import type { Process } from '../process.ts';
import { OpenFile, SeekableFile, StoredFile } from './open-file.ts';

/** The host allocates what is asked for, so a length that the guest made up is asked for in parts. */
export const CHUNK = 1 << 22;

export class HostFile extends StoredFile {
  constructor(
    process: Process,
    path: string,
    flags: number,
    readonly handle: number,
    readonly identity: string,
  ) {
    super(process, path, flags);
  }

  status(): FileStatus {
    return must(this.process.host.files.fstat(this.handle));
  }

  readAt(position: number, length: number): Uint8Array {
    const parts: Uint8Array[] = [];
    for (let done = 0; done < length; done += CHUNK) {
      const part = must(this.process.host.files.read(this.handle, Math.min(CHUNK, length - done), position + done));
      parts.push(part);
      if (part.length < CHUNK) break;
    }
    return concatAll(parts);
  }

  writeAt(position: number, bytes: Uint8Array): number {
    return must(this.process.host.files.write(this.handle, bytes, position));
  }

  protected resize(length: number): void {
    must(this.process.host.files.truncate(this.handle, length));
  }

  protected override close(): void {
    this.process.host.files.close(this.handle);
  }
}

/** A named pipe or a device. The whole run waits while the host does. */
export class HostStream extends OpenFile {
  constructor(
    process: Process,
    path: string,
    flags: number,
    private readonly handle: number,
    private readonly opened: FileStatus,
  ) {
    super(process, path, flags);
  }

  status(): FileStatus {
    return this.opened;
  }

  read(length: number): Uint8Array {
    return must(this.process.host.files.read(this.handle, length, null));
  }

  write(bytes: Uint8Array): number {
    return must(this.process.host.files.write(this.handle, bytes, null));
  }

  protected override close(): void {
    this.process.host.files.close(this.handle);
  }
}

export interface DirectoryEntry {
  readonly name: string;
  readonly status: FileStatus;
  /** The position after it. */
  readonly next: number;
}

/** A directory, or anything opened with O_PATH. It is known by its path, and holds nothing open. */
export class HostPlace extends SeekableFile {
  private names: string[] | undefined;

  status(): FileStatus {
    return must(this.process.host.files.lstat(this.name));
  }

  read(): Uint8Array {
    return fail('EISDIR');
  }

  write(): number {
    return fail('EBADF');
  }

  /** An entry counts as read when the one after it is asked for. The list is made anew at position 0. */
  *entries(): Generator<DirectoryEntry> {
    const { files } = this.process.host;
    if (this.position === 0 || !this.names) this.names = ['.', '..', ...must(files.list(this.name))];
    for (; this.position < this.names.length; this.position++) {
      const name = this.names[this.position];
      const status = files.lstat(`${this.name}/${name}`);
      if (!failed(status)) yield { name, status, next: this.position + 1 };
    }
  }
}
