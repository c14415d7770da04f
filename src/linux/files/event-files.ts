/** The files of `eventfd`, `timerfd_create` and `signalfd`. */
import type { FileStatus } from '../../host/host.ts';
import { ones } from '../../numbers.ts';
import { array, concatAll, decode, encode, i32, u32 } from '../../struct.ts';
import { fail } from '../abi/errno.ts';
import { O, POLLIN, POLLOUT } from '../abi/files.ts';
import { struct, word } from '../abi/layout.ts';
import { SI_TIMER, SIGNALS, type SignalInfo } from '../abi/signals.ts';
import type { Kernel } from '../kernel.ts';
import type { Clock, Setting } from '../signals/timers.ts';
import type { Blocking } from '../syscall.ts';
import { waitUnlessNonblocking } from '../wait.ts';
import { OpenFile } from './open-file.ts';

const MAX_COUNT = ones(64) - 1n;

/** A file with no inode of its own, which is read in records. */
export abstract class AnonymousFile extends OpenFile {
  protected recordBytes = word.size;

  constructor(kernel: Kernel, kind: string, flags: number) {
    super(kernel, `anon_inode:[${kind}]`, O.O_RDWR | flags);
  }

  status(): FileStatus {
    return this.syntheticStatus(0o600, 0);
  }

  write(_bytes: Uint8Array): number {
    return fail('EINVAL');
  }

  override *wait(direction: 'read' | 'write', length: number): Blocking<void> {
    if (length < this.recordBytes) fail('EINVAL');
    if (direction === 'write') return;
    yield* waitUnlessNonblocking(this.kernel.current, this.flags, () => (this.events() & POLLIN) !== 0);
  }

  override seek(): number {
    return 0;
  }
}

export class EventFile extends AnonymousFile {
  private transfers = 0;

  constructor(
    kernel: Kernel,
    flags: number,
    private count: bigint,
    private readonly semaphore: boolean,
  ) {
    super(kernel, 'eventfd', flags);
  }

  override get changes(): number {
    return this.transfers;
  }

  read(): Uint8Array {
    const taken = this.semaphore ? 1n : this.count;
    this.count -= taken;
    this.transfers++;
    return encode(word, taken);
  }

  override *send(bytes: Uint8Array): Blocking<number> {
    const added = bytes.length < word.size ? fail('EINVAL') : decode(word, bytes);
    if (added > MAX_COUNT) fail('EINVAL');
    yield* waitUnlessNonblocking(this.kernel.current, this.flags, () => this.count + added <= MAX_COUNT);
    this.count += added;
    this.transfers++;
    return word.size;
  }

  override events(): number {
    return (this.count > 0n ? POLLIN : 0) | (this.count < MAX_COUNT ? POLLOUT : 0);
  }
}

export class TimerFile extends AnonymousFile {
  /** The tick of the first expiry that has not been read. */
  readyAt: bigint | undefined;
  private interval = 0n;
  private armings = 0;

  constructor(
    kernel: Kernel,
    flags: number,
    private readonly clock: Clock,
  ) {
    super(kernel, 'timerfd', flags);
    kernel.timerFiles.add(this);
  }

  override get changes(): number {
    return this.armings;
  }

  get setting(): Setting {
    const { readyAt, interval, expiries } = this;
    const next = readyAt === undefined || (expiries > 0n && !interval) ? undefined : readyAt + expiries * interval;
    return { interval, value: next === undefined ? 0n : next - this.kernel.guest.ticks };
  }

  arm({ interval, value }: Setting, absolute: boolean): void {
    if (interval < 0n || value < 0n) fail('EINVAL');
    this.readyAt = value ? this.kernel.guest.ticks + value - (absolute ? this.clock.read() : 0n) : undefined;
    this.interval = interval;
    this.armings++;
  }

  read(): Uint8Array {
    const { expiries, interval, readyAt = 0n } = this;
    this.readyAt = interval ? readyAt + expiries * interval : undefined;
    this.armings++;
    return encode(word, expiries);
  }

  override events(): number {
    return this.expiries > 0n ? POLLIN : 0;
  }

  protected override close(): void {
    this.kernel.timerFiles.delete(this);
  }

  private get expiries(): bigint {
    const late = this.readyAt === undefined ? -1n : this.kernel.guest.ticks - this.readyAt;
    return late < 0n ? 0n : this.interval ? late / this.interval + 1n : 1n;
  }
}

const signalfdInfo = struct({
  signal: u32,
  errno: i32,
  code: i32,
  pid: u32,
  uid: u32,
  fd: i32,
  timer: u32,
  band: u32,
  overrun: u32,
  trap: u32,
  status: i32,
  int: i32,
  pointer: word,
  _rest: array(word, 9),
});

function signalRecord({ signal, code, source = 0n, value = 0n }: SignalInfo): Uint8Array {
  const [low, high, int] = [u32.from(source), u32.from(source >> 32n), i32.from(value)];
  const sender = code === SI_TIMER ? { timer: low, overrun: high } : { pid: low, uid: high };
  const carried = signal === SIGNALS.SIGCHLD && code > 0 ? { status: int } : { int, pointer: value };
  return encode(signalfdInfo, { signal, code, ...sender, ...carried });
}

/** It gives the signals of whichever thread reads it. */
export class SignalFile extends AnonymousFile {
  mask = 0n;
  protected override recordBytes = signalfdInfo.size;

  constructor(kernel: Kernel, flags: number) {
    super(kernel, 'signalfd', flags);
  }

  override get changes(): number {
    return this.kernel.scheduler.asking.process.pending.added;
  }

  override *wait(direction: 'read' | 'write', length: number): Blocking<void> {
    if (direction === 'write' || length < this.recordBytes) fail('EINVAL');
    yield* waitUnlessNonblocking(this.kernel.current, this.flags, () => this.events() !== 0, this.mask);
  }

  read(length: number): Uint8Array {
    const records: Uint8Array[] = [];
    while ((records.length + 1) * this.recordBytes <= length) {
      const info = this.kernel.current.signals.take(this.mask);
      if (!info) break;
      records.push(signalRecord(info));
    }
    return concatAll(records);
  }

  override events(): number {
    return this.kernel.scheduler.asking.signals.pending & this.mask ? POLLIN : 0;
  }
}
