import { fail } from '../abi/errno.ts';
import { POLLERR, POLLHUP, POLLIN, withNormalEvents } from '../abi/files.ts';
import type { Kernel } from '../kernel.ts';
import { AnonymousFile } from './event-files.ts';
import type { OpenFile } from './open-file.ts';

const EPOLLONESHOT = 0x4000_0000;
const EPOLLET = 0x8000_0000;
/** Linux's own limit on sets within sets. */
const MAX_NESTING = 5;

export interface EpollEvent {
  readonly events: number;
  readonly data: bigint;
}

interface Interest extends EpollEvent {
  readonly fd: number;
  readonly file: OpenFile;
  /** The file's count of changes when it was last reported, for edge triggering. */
  reported?: number;
  disabled?: boolean;
}

export class Epoll extends AnonymousFile {
  /** What has been reported goes to the back, so that no file is starved. */
  private interests: Interest[] = [];

  constructor(kernel: Kernel) {
    super(kernel, 'eventpoll', 0);
  }

  override get changes(): number {
    return this.interests.reduce((sum, { file }) => sum + file.changes, 0);
  }

  override get awaitsKeyboard(): boolean {
    return this.interests.some(({ file, events }) => events & POLLIN && file.awaitsKeyboard);
  }

  has(fd: number, file: OpenFile): boolean {
    return this.interests.some((each) => each.fd === fd && each.file === file);
  }

  remove(fd: number, file: OpenFile): void {
    this.interests = this.interests.filter((each) => (each.fd !== fd || each.file !== file) && each.file.users > 0);
  }

  add(fd: number, file: OpenFile, event: EpollEvent): void {
    if (this.isWithin(file, 1)) fail('ELOOP');
    this.remove(fd, file);
    this.interests.push({ ...event, fd, file });
  }

  take(most: number): EpollEvent[] {
    const ready = new Set(this.interests.filter((each) => this.happening(each)).slice(0, most));
    const events = [...ready].map((each) => ({ events: this.happening(each), data: each.data }));
    for (const interest of ready) {
      interest.reported = interest.file.changes;
      interest.disabled = (interest.events & EPOLLONESHOT) !== 0;
    }
    this.interests = [...this.interests.filter((each) => !ready.has(each)), ...ready];
    return events;
  }

  read(): Uint8Array {
    return fail('EINVAL');
  }

  override wait(): never {
    return fail('EINVAL');
  }

  override events(): number {
    return this.interests.some((each) => this.happening(each)) ? POLLIN : 0;
  }

  private isWithin(file: OpenFile, depth: number): boolean {
    if (!(file instanceof Epoll)) return false;
    return file === this || depth >= MAX_NESTING || file.interests.some((each) => this.isWithin(each.file, depth + 1));
  }

  private happening({ file, events, reported, disabled }: Interest): number {
    if (disabled || file.users === 0) return 0;
    const now = withNormalEvents(file.events()) & (events | POLLERR | POLLHUP);
    return events & EPOLLET && reported === file.changes ? 0 : now;
  }
}
