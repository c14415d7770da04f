/** Host files as disks. Writes stay in the session unless the launch lets them through. */

import { Refusal } from '../../efi/abi/status.ts';
import { HostBytes, HostStore } from '../../efi/media/host-bytes.ts';
import { copyToGuest, pieces, TRANSFER_BYTES } from '../../efi/media/transfer.ts';
import type { Guest } from '../../engine/guest.ts';
import { type Files, failed } from '../../host/host.ts';
import type { Launch } from '../../host/launch.ts';
import { hostPath } from '../../host/paths.ts';

const ACCESS = { read: 1n, write: 2n } as const;
/** Ski hands out the host's own descriptors, which start here. */
const FIRST_DESCRIPTOR = 3;
const MAX_OPEN = 1024;
/** A program need not collect its completions, so the oldest are dropped. */
const MAX_COMPLETIONS = 1024;
const FILE_TYPE = { mask: 0o170000, regular: 0o100000 } as const;

export interface Transfer {
  readonly address: bigint;
  readonly length: number;
}

export interface Completion {
  readonly descriptor: number;
  readonly count: number;
}

export class Disks {
  private readonly store: HostStore;
  private readonly byPath = new Map<string, HostBytes>();
  private readonly opened = new Map<number, { bytes: HostBytes; access: bigint }>();
  private completions: Completion[] = [];

  constructor(
    private readonly guest: Guest,
    private readonly files: Files,
    private readonly launch: Launch,
  ) {
    this.store = new HostStore(files, launch.write);
  }

  get diverged(): boolean {
    return this.store.dirty;
  }

  /** Opens a file that exists. */
  open(name: string, access: bigint): number | undefined {
    const path = this.files.realpath(hostPath(this.launch, name));
    const status = failed(path) ? path : this.files.stat(path);
    if (failed(path) || failed(status) || (status.mode & FILE_TYPE.mask) !== FILE_TYPE.regular) return undefined;
    if (!(access & (ACCESS.read | ACCESS.write)) || this.opened.size === MAX_OPEN) return undefined;
    const bytes = this.byPath.get(path) ?? new HostBytes(this.store, () => path, status.size);
    this.byPath.set(path, bytes);
    let descriptor = FIRST_DESCRIPTOR;
    while (this.opened.has(descriptor)) descriptor++;
    this.opened.set(descriptor, { bytes, access });
    return descriptor;
  }

  close(descriptor: number): boolean {
    return this.opened.delete(descriptor);
  }

  /** The transfer is done at once, and queues a completion even if it fails. */
  transfer(way: keyof typeof ACCESS, descriptor: number, parts: Iterable<Transfer>, offset: bigint): boolean {
    const disk = this.opened.get(descriptor);
    if (!disk) return false;
    let [count, ok] = [0, (disk.access & ACCESS[way]) !== 0n && Number.isSafeInteger(2 * Number(offset))];
    try {
      for (const part of ok ? parts : []) count += this[way](disk.bytes, Number(offset) + count, part);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      ok = false;
    }
    this.completions = [...this.completions, { descriptor, count }].slice(-MAX_COMPLETIONS);
    return ok;
  }

  /** Dequeues the oldest completion of one disk, or of any. */
  complete(descriptor?: number): Completion | undefined {
    const index = this.completions.findIndex((each) => each.descriptor === (descriptor ?? each.descriptor));
    return index < 0 ? undefined : this.completions.splice(index, 1)[0];
  }

  private read(bytes: HostBytes, position: number, { address, length }: Transfer): number {
    const count = Math.max(0, Math.min(length, bytes.size - position));
    copyToGuest(this.guest, address, bytes, position, count);
    return count;
  }

  private write(bytes: HostBytes, position: number, { address, length }: Transfer): number {
    for (const { done, count } of pieces(position, length, TRANSFER_BYTES))
      bytes.write(position + done, this.guest.read(address + BigInt(done), count));
    return length;
  }
}
