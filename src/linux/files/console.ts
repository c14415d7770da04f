/** Standard input, output and error, and the terminal's line discipline. */
import { FIRST_THREAD, TICKS_PER_SECOND } from '../../engine/guest.ts';
import type { FileStatus, TerminalInfo } from '../../host/host.ts';
import { array, u8, u32, type ValueOf } from '../../struct.ts';
import { fail } from '../abi/errno.ts';
import { O, O_RDONLY, POLLIN, POLLOUT, S_IFCHR, S_IFIFO } from '../abi/files.ts';
import { struct, utf8 } from '../abi/layout.ts';
import { SI_KERNEL, SIGNALS } from '../abi/signals.ts';
import type { Kernel } from '../kernel.ts';
import type { Blocking } from '../syscall.ts';
import { waitFor } from '../wait.ts';
import { OpenFile } from './open-file.ts';

export const termios = struct({
  input: u32,
  output: u32,
  control: u32,
  local: u32,
  _discipline: u8,
  _keys: array(u8, 19),
});
type Termios = ValueOf<typeof termios>;

const ICRNL = 0o400;
const ISIG = 0o1;
const ICANON = 0o2;
const ECHO = 0o10;
const KEY = { interrupt: 0, quit: 1, erase: 2, kill: 3, end: 4, time: 5, minimum: 6, suspend: 10 } as const;
const [NEWLINE, RETURN] = utf8('\n\r');
const TYPE_AHEAD_BYTES = 4096;

/** What `stty sane` sets. */
const SANE: Termios = {
  input: 0o2400,
  output: 0o5,
  control: 0o277,
  local: 0o105073,
  _discipline: 0,
  _keys: [3, 28, 127, 21, 4, 0, 1, 0, 17, 19, 26, 0, 18, 15, 23, 22],
};

const STANDARD = ['stdin', 'stdout', 'stderr'] as const;
type Channel = (typeof STANDARD)[number] | 'tty';

export class Console {
  /** The process group that keys send signals to. */
  foreground = FIRST_THREAD;
  /** How often keys have come in. */
  arrivals = 0;
  private current = SANE;
  /** In canonical mode with echo, the host's terminal edits lines. In any other mode it is raw, and `press` does that. */
  private raw = false;
  private line: number[] = [];
  private typed: number[] = [];
  private ended = false;
  private info: TerminalInfo | undefined;

  constructor(private readonly kernel: Kernel) {}

  openStandardFiles(): void {
    for (const [fd, channel] of STANDARD.entries())
      this.kernel.current.descriptors.set(fd, new ConsoleFile(this.kernel, channel));
  }

  isTerminal(channel: Channel): boolean {
    this.info ??= this.kernel.host.terminal.info();
    return channel === 'stdin' || channel === 'tty' ? this.info.input : this.info.output;
  }

  get settings(): Termios {
    return this.current;
  }

  set settings(settings: Termios) {
    this.current = settings;
    if (!(settings.local & ICANON)) this.typed.push(...this.line.splice(0));
    const raw = (settings.local & (ICANON | ECHO | ISIG)) !== (ICANON | ECHO | ISIG);
    if (raw !== this.raw) this.kernel.host.terminal.setRaw(raw);
    this.raw = raw;
  }

  close(): void {
    this.settings = SANE;
  }

  endInput(): void {
    this.ended = true;
  }

  discardInput(): void {
    this.line = [];
    this.typed = [];
  }

  /** Takes in what has been typed, and says how much of it can be read. */
  available(): number {
    const { terminal } = this.kernel.host;
    if (!this.isTerminal('stdin') && this.typed.length === 0) terminal.wait('bulk', 0n);
    const keys = terminal.read(TYPE_AHEAD_BYTES);
    if (keys.length > 0) this.arrivals++;
    if (this.raw) for (const key of keys) this.press(key);
    else this.typed.push(...keys);
    return this.typed.length;
  }

  /** Piped input is like a file: always ready, and waiting for it takes none of the guest's time. */
  get ready(): boolean {
    return !this.isTerminal('stdin') || this.typed.length > 0 || this.available() > 0 || this.ended;
  }

  *wait(blocking: boolean): Blocking<void> {
    const thread = this.kernel.current;
    if (!this.isTerminal('stdin')) {
      while (this.typed.length === 0 && thread.host.terminal.wait('bulk', null) === 'later') yield;
      return;
    }
    if (!blocking && !this.ready) fail('EAGAIN');
    const { local, _keys } = this.current;
    const timed = !(local & ICANON) && _keys[KEY.minimum] === 0;
    const until = timed ? thread.guest.ticks + (BigInt(_keys[KEY.time]) * TICKS_PER_SECOND) / 10n : undefined;
    yield* waitFor(thread, () => this.ready, { until, keyboard: true, restart: true });
  }

  read(length: number): Uint8Array {
    if (this.typed.length === 0) {
      this.ended = false;
      return this.isTerminal('stdin') ? new Uint8Array() : this.kernel.host.terminal.read(length);
    }
    const line = this.current.local & ICANON && this.isTerminal('stdin') ? this.typed.indexOf(NEWLINE) + 1 : 0;
    return Uint8Array.from(this.typed.splice(0, Math.min(length, line || length)));
  }

  private press(pressed: number): void {
    const { input, local, _keys } = this.current;
    const key = pressed === RETURN && input & ICRNL ? NEWLINE : pressed;
    const is = (special: number): boolean => key !== 0 && key === _keys[special];
    const echo = (bytes: Uint8Array): void => {
      if (local & ECHO) this.kernel.guest.print('stdout', bytes);
    };
    if (local & ISIG && (is(KEY.interrupt) || is(KEY.quit) || (is(KEY.suspend) && this.kernel.revised))) {
      this.discardInput();
      const signal = is(KEY.quit) ? SIGNALS.SIGQUIT : is(KEY.suspend) ? SIGNALS.SIGTSTP : SIGNALS.SIGINT;
      for (const process of this.kernel.inGroup(this.foreground)) process.signal({ signal, code: SI_KERNEL });
    } else if (local & ICANON && (is(KEY.erase) || is(KEY.kill))) {
      echo(utf8('\b \b'.repeat(this.line.splice(is(KEY.kill) ? 0 : -1).length)));
    } else if (local & ICANON && is(KEY.end)) {
      this.ended = this.line.length === 0;
      this.typed.push(...this.line.splice(0));
    } else {
      echo(Uint8Array.of(key));
      if (this.line.length < TYPE_AHEAD_BYTES || key === NEWLINE) this.line.push(key);
      if (!(local & ICANON) || key === NEWLINE) this.typed.push(...this.line.splice(0));
    }
  }
}

export class ConsoleFile extends OpenFile {
  constructor(
    kernel: Kernel,
    private readonly channel: Channel,
  ) {
    super(
      kernel,
      `/dev/${channel}`,
      { stdin: O_RDONLY, stdout: O.O_WRONLY, stderr: O.O_WRONLY, tty: O.O_RDWR }[channel],
    );
  }

  get isTerminal(): boolean {
    return this.kernel.console.isTerminal(this.channel);
  }

  override get changes(): number {
    return this.kernel.console.arrivals;
  }

  override get awaitsKeyboard(): boolean {
    return this.readable;
  }

  status(): FileStatus {
    // Programs compare inodes to tell whether input is output. These numbers differ from the other devices'.
    const inode = 100 + (this.isTerminal ? 0 : 1 + (STANDARD as readonly Channel[]).indexOf(this.channel));
    return this.syntheticStatus(this.isTerminal ? S_IFCHR | 0o620 : S_IFIFO | 0o600, inode);
  }

  override *wait(direction: 'read' | 'write'): Blocking<void> {
    if (direction === 'read') yield* this.kernel.console.wait(!(this.flags & O.O_NONBLOCK));
  }

  read(length: number): Uint8Array {
    return this.kernel.console.read(length);
  }

  write(bytes: Uint8Array): number {
    this.kernel.guest.print(this.channel === 'stderr' ? 'stderr' : 'stdout', bytes);
    return bytes.length;
  }

  override events(): number {
    return (this.readable && this.kernel.console.ready ? POLLIN : 0) | (this.writable ? POLLOUT : 0);
  }

  override available(): number {
    return this.kernel.console.available();
  }
}
