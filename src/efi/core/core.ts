/** The state that all services share. */
import type { Guest, Outcome } from '../../engine/guest.ts';
import type { Host } from '../../host/host.ts';
import type { Launch } from '../../host/launch.ts';
import { CallerMemory } from '../abi/caller.ts';
import { GUID } from '../abi/guids.ts';
import type { Task } from '../abi/task.ts';
import { Calls } from './calls.ts';
import { Clock } from './clock.ts';
import { Drivers } from './drivers.ts';
import { Events } from './events.ts';
import { GivenPages } from './given-pages.ts';
import { Handles } from './handles.ts';
import { Images } from './images.ts';
import { Keyboard } from './keyboard.ts';
import { OpenProtocols } from './open-protocols.ts';
import { type Hole, Pages } from './pages.ts';
import { Pool } from './pool.ts';
import { SystemTable } from './system-table.ts';
import type { Thunks } from './thunks.ts';
import { Timers } from './timers.ts';

const FIRST_TOKEN = 0xf000_0000n;

export class Core {
  readonly events = new Events(this);
  readonly timers = new Timers(this);
  readonly handles = new Handles(this);
  readonly openProtocols = new OpenProtocols(this);
  readonly drivers = new Drivers(this);
  readonly images = new Images(this);
  readonly keyboard = new Keyboard(this);
  readonly caller: CallerMemory;
  readonly clock: Clock;
  readonly pages: Pages;
  readonly givenPages: GivenPages;
  readonly pool: Pool;
  readonly calls: Calls;
  readonly system: SystemTable;
  /** The handle of the firmware's own image. */
  readonly firmwareImage: bigint;
  /** `runtime` follows ExitBootServices, and `virtual` SetVirtualAddressMap. */
  phase: 'boot' | 'runtime' | 'virtual' = 'boot';
  /** Missing if this machine runs no EFI byte code. */
  thunks: Thunks | undefined;
  private lastToken = FIRST_TOKEN;
  private readonly closers: (() => void)[] = [];

  constructor(
    readonly guest: Guest,
    readonly host: Host,
    readonly launch: Launch,
    hole?: Hole,
  ) {
    this.caller = new CallerMemory(guest);
    this.clock = new Clock(guest, launch.clock);
    this.pages = new Pages(guest, () => this.events.signalGroup(GUID.MemoryMapChangeGroup), launch, hole);
    this.givenPages = new GivenPages(guest, this.pages);
    this.pool = new Pool(guest, this.pages);
    this.calls = new Calls(this);
    this.system = new SystemTable(this);
    this.firmwareImage = this.images.addFirmware();
  }

  /** A new handle, event or key. None is ever used twice, so a stale one is always recognised. */
  token(): bigint {
    this.lastToken += 16n;
    return this.lastToken;
  }

  *end(outcome: Outcome): Task<never> {
    this.guest.end(outcome);
    for (;;) yield { kind: 'halt' };
  }

  onClose(closer: () => void): void {
    this.closers.push(closer);
  }

  close(): void {
    for (const closer of this.closers.splice(0)) closer();
  }
}
