/** One port of the controller: its registers, and the way of a command from its slot to the drive and back. */
import { Refusal } from '../../efi/abi/status.ts';
import type { CallResult, Guest } from '../../engine/guest.ts';
import { encode, Ref, u32, type ValueOf } from '../../struct.ts';
import { type BusMemory, DataBuffer, HostError } from './dma.ts';
import { ATA_ERROR, type Command, type Drive, DriveError } from './drive.ts';
import {
  COMMAND_HEADER,
  COMMAND_TABLE,
  DEVICE_TO_HOST_FIS,
  FIS_FLAG,
  FIS_LENGTH_MASK,
  FIS_TYPE,
  HOST_TO_DEVICE_FIS,
  RECEIVED_AT,
} from './layouts.ts';

/** In the order of their offsets. */
const REGISTERS = [
  'CLB',
  'CLBU',
  'FB',
  'FBU',
  'IS',
  'IE',
  'CMD',
  '',
  'TFD',
  'SIG',
  'SSTS',
  'SCTL',
  'SERR',
  'SACT',
  'CI',
] as const;
type Register = (typeof REGISTERS)[number];

/** The bits of those that simply keep what is written. */
const WRITABLE: Partial<Record<Register, number>> = { CLB: ~0x3ff, CLBU: -1, FB: ~0xff, FBU: -1, IE: 0xfdc0_00ff };

const IS = {
  deviceToHost: 1,
  pioSetup: 2,
  OVERFLOW: 1 << 24,
  INTERFACE_ERROR: 1 << 27,
  HOST_BUS_ERROR: 1 << 29,
  taskFileError: 1 << 30,
} as const;
const CMD = {
  start: 1,
  spunUpAndPowered: 6,
  overrideBusy: 8,
  receive: 0x10,
  slotShift: 8,
  receiving: 0x4000,
  running: 0x8000,
  atapiAndLed: 3 << 24,
} as const;
const SCTL = { detection: 0xf, writable: 0xfff } as const;
/** A drive is there, at 6 Gb/s, and awake. */
const LINK_UP = 0x133;
const STATUS = { error: 0x01, dataRequest: 0x08, ready: 0x50, busy: 0x80 } as const;
const SOFTWARE_RESET = 0x04;
const DIAGNOSTIC_PASSED = 1;
const TABLE_ALIGNMENT = 0x7fn;

type Fis = Partial<ValueOf<typeof DEVICE_TO_HOST_FIS>>;

const joined = (low: number, high: number): bigint => (BigInt(high >>> 0) << 32n) | BigInt(low >>> 0);
const lowestBit = (bits: number): number => 31 - Math.clz32(bits & -bits);

export class Port {
  private readonly r = Object.fromEntries(REGISTERS.map((name) => [name, 0])) as Record<Register, number>;
  /** The slot of the last command. */
  private slot = 0;
  /** After an error, no command is taken until the driver has stopped the port. */
  private halted = false;

  constructor(
    private readonly guest: Guest,
    private readonly memory: BusMemory,
    private readonly drive: Drive,
  ) {
    this.reset();
  }

  get interrupting(): boolean {
    return (this.r.IS & this.r.IE) !== 0;
  }

  get hasCommand(): boolean {
    return this.r.CI !== 0 && !this.halted;
  }

  /** As the controller's reset does, it keeps the addresses of the command list and of received FISes. */
  reset(): void {
    Object.assign(this.r, { IS: 0, IE: 0, SCTL: 0, SSTS: LINK_UP });
    this.setCommand(0);
    this.announceDrive();
  }

  read(offset: number): number {
    const name = REGISTERS[offset / u32.size];
    return (this.r[name] ?? 0) | (name === 'CMD' ? this.slot << CMD.slotShift : 0);
  }

  write(offset: number, value: number): void {
    const { r } = this;
    const name = REGISTERS[offset / u32.size];
    const writable = WRITABLE[name];
    if (writable) r[name] = value & writable;
    else if (name === 'IS') r.IS &= ~value;
    else if (name === 'CMD') this.setCommand(value);
    else if (name === 'SCTL') this.controlLink(value);
    else if (name === 'CI' && r.CMD & CMD.start) r.CI |= value;
  }

  /** Carries out the next command. Slots take turns. */
  serve(): void {
    const { r, guest } = this;
    this.slot = lowestBit(r.CI & (-1 << this.slot) || r.CI);
    let call: number | undefined;
    const begin = ({ name, args = {} }: Omit<Command, 'run'>): number =>
      guest.beginCall(`AHCI.${this.drive.name}.${name}`, () => args);
    let result: CallResult = { status: 'OK', failed: false };
    try {
      const { command, buffer, transferred } = this.fetch();
      call = begin(command);
      const Count = Number(command.run(buffer) ?? 0);
      transferred.set(buffer.transferred);
      r.CI &= ~(1 << this.slot);
      if (command.protocol !== 'control') this.complete({ Status: STATUS.ready, Count }, command.protocol && buffer);
    } catch (error) {
      call ??= begin({ name: 'MALFORMED_COMMAND' });
      const { status, message } = this.fail(error);
      result = { status, failed: true, results: { reason: message } };
    }
    guest.endCall(call, () => result);
  }

  private fetch(): { command: Command; buffer: DataBuffer; transferred: Ref<number> } {
    const { r, memory } = this;
    const header = new Ref(memory, COMMAND_HEADER, joined(r.CLB, r.CLBU)).element(this.slot);
    const { Flags, RegionCount, Table } = header.get();
    const address = Table & ~TABLE_ALIGNMENT;
    const table = new Ref(memory, COMMAND_TABLE, address).get();
    const { Fis } = table;
    if ((Flags & FIS_LENGTH_MASK) * u32.size < HOST_TO_DEVICE_FIS.size || Fis.Type !== FIS_TYPE.hostToDevice)
      throw new HostError('INTERFACE_ERROR', 'the command is not a Register FIS');
    return {
      command: Fis.Flags & FIS_FLAG.command ? this.drive.decode(table) : this.deviceControl(Fis.Control),
      buffer: new DataBuffer(memory, address + BigInt(COMMAND_TABLE.size), RegionCount),
      transferred: COMMAND_HEADER.field(memory, header.address, 'BytesTransferred'),
    };
  }

  /** A driver sets the reset bit with one FIS, and clears it with the next. The drive answers only the second. */
  private deviceControl(control: number): Command {
    const run = (): void => {
      if (control & SOFTWARE_RESET) this.r.TFD = STATUS.busy;
      else if (this.r.TFD & STATUS.busy) this.announceDrive();
    };
    return { name: 'DEVICE_CONTROL', args: { Reset: (control & SOFTWARE_RESET) !== 0 }, protocol: 'control', run };
  }

  private complete(fis: Fis, pio?: DataBuffer): void {
    if (pio) {
      const setup = { Status: STATUS.ready | STATUS.dataRequest, EndStatus: STATUS.ready };
      const Flags = FIS_FLAG.interrupt | FIS_FLAG.toHost;
      this.receive('pioSetup', { ...fis, ...setup, Flags, TransferCount: pio.transferred & 0xffff });
      this.r.IS |= IS.pioSetup;
    }
    this.receive('deviceToHost', { ...fis, Flags: FIS_FLAG.interrupt });
    this.r.IS |= IS.deviceToHost;
  }

  /** Halts the port, and tells the driver why. A Refusal is the host's file failing. */
  private fail(error: unknown): HostError | DriveError {
    const failure =
      error instanceof Refusal ? new DriveError('ABRT', ATA_ERROR.ABRT, error.reason ?? 'the host failed') : error;
    if (failure instanceof HostError) {
      this.halt(IS[failure.status]);
      return failure;
    }
    if (!(failure instanceof DriveError)) throw error;
    this.complete({ Status: STATUS.ready | STATUS.error, Error: failure.register });
    this.halt(IS.taskFileError);
    return failure;
  }

  private halt(interrupt: number): void {
    this.r.IS |= interrupt;
    this.halted = true;
  }

  /** The FIS that a drive sends after each reset. */
  private announceDrive(): void {
    const { signature } = this.drive;
    this.r.SIG = signature;
    const registers = { LbaLowAndDevice: signature >>> 8, Count: signature & 0xff };
    this.receive('deviceToHost', { ...registers, Status: STATUS.ready, Error: DIAGNOSTIC_PASSED });
  }

  private receive(kind: keyof typeof RECEIVED_AT, fis: Fis): void {
    const { r } = this;
    r.TFD = ((fis.Error ?? 0) << 8) | (fis.EndStatus ?? fis.Status ?? 0);
    if (!(r.CMD & CMD.receive)) return;
    try {
      const bytes = encode(DEVICE_TO_HOST_FIS, { ...fis, Type: FIS_TYPE[kind] });
      this.memory.write(joined(r.FB, r.FBU) + RECEIVED_AT[kind], bytes);
    } catch (error) {
      if (!(error instanceof HostError)) throw error;
      this.halt(IS[error.status]);
    }
  }

  private setCommand(value: number): void {
    const { r } = this;
    const running = (value & CMD.start ? CMD.running : 0) | (value & CMD.receive ? CMD.receiving : 0);
    r.CMD = (value & (CMD.start | CMD.receive | CMD.atapiAndLed)) | CMD.spunUpAndPowered | running;
    if (value & CMD.overrideBusy) r.TFD &= ~(STATUS.busy | STATUS.dataRequest);
    if (!(value & CMD.start)) [r.CI, this.slot, this.halted] = [0, 0, false];
  }

  /** The link is down while the driver holds it in reset or offline. */
  private controlLink(value: number): void {
    const { r } = this;
    const wasDown = r.SSTS === 0;
    r.SCTL = value & SCTL.writable;
    r.SSTS = value & SCTL.detection ? 0 : LINK_UP;
    if (r.SSTS === 0) r.TFD = STATUS.busy;
    else if (wasDown) this.announceDrive();
  }
}
