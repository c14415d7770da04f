/** Events, their notification functions, and the task priority level that holds those back. */
import { hex } from '../../numbers.ts';
import { method, Signature } from '../abi/declare.ts';
import type { Guid } from '../abi/guids.ts';
import { EFI, refuse } from '../abi/status.ts';
import type { Task } from '../abi/task.ts';
import { pointer } from '../abi/types.ts';
import type { Core } from './core.ts';

export const TPL = { TPL_APPLICATION: 4, TPL_CALLBACK: 8, TPL_NOTIFY: 16, TPL_HIGH_LEVEL: 31 } as const;

export const EVT = {
  SIGNAL_VIRTUAL_ADDRESS_CHANGE: 0x6000_0202,
  SIGNAL_EXIT_BOOT_SERVICES: 0x201,
  TIMER: 0x8000_0000,
  RUNTIME: 0x4000_0000,
  NOTIFY_WAIT: 0x100,
  NOTIFY_SIGNAL: 0x200,
} as const;

const NOTIFY = new Signature('Event.Notify', method({ Event: pointer, Context: pointer }, 'nothing'));

interface Description {
  readonly type: number;
  readonly tpl?: number;
  /** The descriptor of the guest's notification function, and what to pass it. */
  readonly notify?: bigint;
  readonly context?: bigint;
  readonly group?: Guid;
  /** For an event of the firmware's own: whether it is signalled. */
  readonly poll?: () => boolean;
}

export interface Event extends Description {
  readonly handle: bigint;
  signalled: boolean;
}

export class Events {
  tpl: number = TPL.TPL_APPLICATION;
  private depth = 0;
  private readonly events = new Map<bigint, Event>();
  /** The events whose notification function is due, oldest first. */
  private readonly queue = new Set<Event>();

  constructor(private readonly core: Core) {}

  /** Whether a notification function is running. */
  get notifying(): boolean {
    return this.depth > 0;
  }

  /** The event to notify next, if the priority level allows any. */
  get due(): Event | undefined {
    let best: Event | undefined;
    for (const event of this.queue) if ((event.tpl ?? 0) > (best?.tpl ?? this.tpl)) best = event;
    return best;
  }

  create(description: Description): bigint {
    const handle = this.core.token();
    this.events.set(handle, { ...description, handle, signalled: false });
    const { type, notify = 0n, context = 0n } = description;
    this.core.guest.note('event', hex(handle), { type: hex(type), notify: hex(notify), context: hex(context) });
    return handle;
  }

  get(handle: bigint): Event {
    return this.events.get(handle) ?? refuse(EFI.INVALID_PARAMETER, `${hex(handle)} is not an event`);
  }

  find(handle: bigint): Event | undefined {
    return this.events.get(handle);
  }

  close(event: Event): void {
    this.events.delete(event.handle);
    this.core.guest.note('event', hex(event.handle), null);
    this.queue.delete(event);
    this.core.timers.cancel(event);
    this.core.handles.unregister(event);
  }

  signal(event: Event): void {
    if (event.signalled) return;
    if (event.group) this.signalGroup(event.group);
    else this.mark(event);
  }

  /** The newest member is notified first. */
  signalGroup(group: Guid): void {
    for (const event of [...this.events.values()].reverse()) if (event.group === group) this.mark(event);
  }

  /** Whether the event is signalled, having asked its notification function if it is not. Clears it. */
  *check(event: Event): Task<boolean> {
    if (!event.signalled && event.poll) return event.poll();
    if (!event.signalled && event.type & EVT.NOTIFY_WAIT) {
      this.queue.add(event);
      yield* this.dispatch();
    }
    const { signalled } = event;
    event.signalled = false;
    return signalled;
  }

  /** Runs the notification functions that are due, each at its own level. */
  *dispatch(): Task<void> {
    for (let event = this.due; event; event = this.due) {
      const level = this.tpl;
      // A periodic timer that was blocked by the priority level notifies once, however many periods passed.
      if (event.type & EVT.TIMER) this.core.timers.expire();
      this.queue.delete(event);
      if (event.type & EVT.NOTIFY_SIGNAL) event.signalled = false;
      this.tpl = event.tpl ?? level;
      this.depth++;
      try {
        yield* this.core.calls.call(NOTIFY, event.notify ?? 0n, event.handle, event.context ?? 0n);
      } finally {
        this.depth--;
        this.tpl = level;
      }
    }
  }

  private mark(event: Event): void {
    event.signalled = true;
    if (event.type & EVT.NOTIFY_SIGNAL) this.queue.add(event);
  }
}
