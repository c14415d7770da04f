import { TICKS_PER_SECOND } from '../../engine/guest.ts';
import { has } from '../../revisions.ts';
import { GUID, type Guid } from '../abi/guids.ts';
import { EFI, refuse, type Status } from '../abi/status.ts';
import type { Task } from '../abi/task.ts';
import type { Ref } from '../abi/types.ts';
import type { Core } from '../core/core.ts';
import { EVT, type Event, TPL } from '../core/events.ts';
import { earlier } from '../core/timers.ts';
import { type BootServices, TIMER } from './boot-table.ts';

const NOTIFIES = EVT.NOTIFY_WAIT | EVT.NOTIFY_SIGNAL;
const GROUP_TYPES = new Map<number, Guid>([
  [EVT.SIGNAL_EXIT_BOOT_SERVICES, GUID.ExitBootServicesGroup],
  [EVT.SIGNAL_VIRTUAL_ADDRESS_CHANGE, GUID.VirtualAddressChangeGroup],
]);
const TICKS_PER_TIMER_UNIT = 100n;
/** How often a wait calls the guest's wait functions. If they read the keyboard, it backs off from `first` to `max`. */
const POLL_TICKS = {
  withoutKeyboard: TICKS_PER_SECOND / 1000n,
  first: TICKS_PER_SECOND / 4n,
  max: 60n * TICKS_PER_SECOND,
} as const;

interface EventRequest {
  readonly Type: number;
  readonly NotifyTpl: number;
  readonly NotifyFunction: bigint;
  readonly NotifyContext: bigint;
  readonly EventGroup?: Guid;
  readonly Event: Ref<bigint>;
}

function create(
  { events, launch }: Core,
  { Type, NotifyTpl, NotifyFunction, NotifyContext, EventGroup, Event }: EventRequest,
): Status {
  const plain = (Type & ~(EVT.TIMER | EVT.RUNTIME | NOTIFIES)) === 0 && (Type & NOTIFIES) !== NOTIFIES;
  if (GROUP_TYPES.has(Type) ? EventGroup : !plain || Type === EVT.RUNTIME) return EFI.INVALID_PARAMETER;
  const group = EventGroup ?? GROUP_TYPES.get(Type);
  if (!(Type & NOTIFIES)) {
    Event.set(events.create({ type: Type, group }));
    return EFI.SUCCESS;
  }
  const isLevel = has(launch, 'anyNotifyLevel')
    ? NotifyTpl >= TPL.TPL_APPLICATION && NotifyTpl < TPL.TPL_HIGH_LEVEL
    : NotifyTpl === TPL.TPL_CALLBACK || NotifyTpl === TPL.TPL_NOTIFY;
  if (NotifyFunction === 0n || !isLevel) return EFI.INVALID_PARAMETER;
  Event.set(events.create({ type: Type, group, tpl: NotifyTpl, notify: NotifyFunction, context: NotifyContext }));
  return EFI.SUCCESS;
}

/** Lets time pass until one of the events might have changed. */
function* idleOnce(core: Core, awaited: readonly Event[], round: number): Task<void> {
  const { keyboard, timers, guest } = core;
  const hasWaitFunction = awaited.some(({ type, notify }) => type & EVT.NOTIFY_WAIT && notify);
  const backOff = earlier(POLL_TICKS.first * BigInt(1 + round ** 2), POLL_TICKS.max);
  // A wait function may be looking at any timer.
  const until = hasWaitFunction
    ? earlier(timers.next('all'), guest.ticks + (keyboard.watched ? backOff : POLL_TICKS.withoutKeyboard))
    : timers.next(awaited);
  const bounded = awaited.some((event) => timers.isSet(event));
  const kind = bounded ? (round > 0 ? 'bounded' : 'normal') : timers.hasOneShot ? 'normal' : 'keyOnly';
  if (keyboard.watched) yield* keyboard.wait(until, kind);
  else if (until !== undefined) yield* timers.idle(until, 'none');
  else
    yield* core.end({
      kind: 'exit',
      status: 1,
      stuck: true,
      message: 'the program is waiting for an event that nothing can signal',
    });
}

function* waitForAny(core: Core, handles: readonly bigint[], index: Ref<number> | undefined): Task<Status> {
  const { events, keyboard, timers } = core;
  for (let round = 0; ; round++) {
    timers.expire();
    yield* events.dispatch();
    keyboard.watched = false;
    const awaited: Event[] = [];
    for (const [position, handle] of handles.entries()) {
      const event = events.find(handle);
      const waitable = event && !(event.type & EVT.NOTIFY_SIGNAL);
      if (waitable && !(yield* events.check(event))) awaited.push(event);
      else {
        index?.set(position);
        return waitable ? EFI.SUCCESS : EFI.INVALID_PARAMETER;
      }
    }
    // A wait function may have signalled an event that had already been looked at.
    if (!awaited.some(({ signalled }) => signalled)) yield* idleOnce(core, awaited, round);
  }
}

type Names =
  | `${'Raise' | 'Restore'}TPL`
  | `${'Create' | 'WaitFor' | 'Signal' | 'Close' | 'Check'}Event`
  | 'CreateEventEx'
  | 'SetTimer'
  | 'Stall'
  | 'SetWatchdogTimer';

export function eventServices(core: Core): BootServices<Names> {
  const { events, timers, keyboard } = core;
  return {
    RaiseTPL({ NewTpl }) {
      const old = events.tpl;
      events.tpl = NewTpl;
      return BigInt(old);
    },
    RestoreTPL({ OldTpl }) {
      events.tpl = OldTpl;
      return EFI.SUCCESS;
    },
    CreateEvent: (request) => create(core, request),
    CreateEventEx: (request) => create(core, request),
    SetTimer({ Event: handle, Type, TriggerTime }) {
      const event = events.get(handle);
      if (!(event.type & EVT.TIMER) || Type > TIMER.TimerRelative) return EFI.INVALID_PARAMETER;
      timers.cancel(event);
      if (Type !== TIMER.TimerCancel)
        timers.set(event, TriggerTime * TICKS_PER_TIMER_UNIT, Type === TIMER.TimerPeriodic);
      return EFI.SUCCESS;
    },
    WaitForEvent({ NumberOfEvents, Event: first, Index }) {
      if (events.tpl !== TPL.TPL_APPLICATION) return EFI.UNSUPPORTED;
      if (NumberOfEvents === 0) return EFI.INVALID_PARAMETER;
      const handles: bigint[] = [];
      // Nothing after the first bad event is looked at, so a wild count stops there.
      do handles.push(first.element(handles.length).get());
      while (handles.length < NumberOfEvents && events.find(handles[handles.length - 1]));
      return waitForAny(core, handles, Index);
    },
    SignalEvent({ Event: handle }) {
      events.signal(events.get(handle));
      return EFI.SUCCESS;
    },
    CloseEvent({ Event: handle }) {
      events.close(events.get(handle));
      return EFI.SUCCESS;
    },
    *CheckEvent({ Event: handle }) {
      const event = events.get(handle);
      if (event.type & EVT.NOTIFY_SIGNAL) refuse(EFI.INVALID_PARAMETER, 'the event notifies when signalled');
      timers.expire();
      // This may run inside a wait function, whose WaitForEvent must still see an earlier poll of the keyboard.
      const watched = keyboard.watched;
      keyboard.watched = false;
      const signalled = yield* events.check(event);
      if (!signalled && keyboard.watched) yield* keyboard.polled();
      keyboard.watched ||= watched;
      return signalled ? EFI.SUCCESS : EFI.NOT_READY;
    },
    *Stall({ Microseconds }) {
      yield* timers.stall(BigInt(Microseconds) * 1000n);
      return EFI.SUCCESS;
    },
    SetWatchdogTimer({ Timeout, WatchdogCode }) {
      timers.setWatchdog(BigInt(Timeout) * TICKS_PER_SECOND, WatchdogCode);
      return EFI.SUCCESS;
    },
  };
}
