/** The signals that a Linux program's handlers get, which GDB expects to be told of first. */
import type { Stop, Trigger } from '../debugger/motion/travel.ts';
import { SIGNALS } from '../linux/abi/signals.ts';
import type { Timeline } from '../recorder/timeline.ts';
import type { Direction } from '../recorder/trace/store/write-index.ts';

// biome-ignore format: in GDB's order, from 1
const GDB_ORDER = [
  'HUP', 'INT', 'QUIT', 'ILL', 'TRAP', 'ABRT', 'EMT', 'FPE', 'KILL', 'BUS', 'SEGV', 'SYS', 'PIPE', 'ALRM', 'TERM', 'URG',
  'STOP', 'TSTP', 'CONT', 'CHLD', 'TTIN', 'TTOU', 'IO', 'XCPU', 'XFSZ', 'VTALRM', 'PROF', 'WINCH', 'LOST', 'USR1', 'USR2',
  'PWR',
];
/** GDB's numbers for real-time signals 33 to 63 are in a row, and those for 32 and 64 come later. */
const REAL_TIME = { first: 33, last: 63, gdbFirst: 45, others: { 32: 77, 64: 78 } as Record<number, number> };
const UNKNOWN = 143;

/** GDB's number for a signal of Linux. */
export function gdbSignal(signal: number): number {
  if (REAL_TIME.first <= signal && signal <= REAL_TIME.last) return signal - REAL_TIME.first + REAL_TIME.gdbFirst;
  const [name = ''] = Object.entries(SIGNALS).find(([, number]) => number === signal) ?? [];
  return REAL_TIME.others[signal] ?? (GDB_ORDER.indexOf(name.slice('SIG'.length)) + 1 || UNKNOWN);
}

/** The trace has `SIGSEGV`, or `signal 34`. */
const numberOf = (name: string): number => SIGNALS[name as keyof typeof SIGNALS] ?? Number(name.replace(/\D/g, ''));

/** No instruction is longer, so a system call that simply returns goes on within this. */
const NEXT_INSTRUCTION_BYTES = 16n;

export class Deliveries {
  /** GDB's number for the signal that each event delivers, by the event's moment. */
  private readonly byMoment = new Map<number, number>();
  private readTo = 0;

  constructor(readonly timeline: Timeline) {}

  /** `stop` gets GDB's number for each signal that is delivered, and the moment just after. */
  trigger(stop: (signal: number, moment: number) => Stop | undefined): Trigger {
    this.update();
    return {
      watch: {},
      spans: (_, id, direction) => this.nearestSpan(id, direction),
      test: (view, { ip, events }) => {
        if (events.length === 0 || (ip < view.ip && view.ip <= ip + NEXT_INSTRUCTION_BYTES)) return undefined;
        this.update();
        const [signal] = events.flatMap(({ moment }) => this.byMoment.get(moment) ?? []);
        return signal ? stop(signal, view.moment) : undefined;
      },
    };
  }

  /** A delivery between two instructions belongs to the span that it ends. */
  private nearestSpan(id: number, direction: Direction): number | undefined {
    const { trace } = this.timeline;
    const [span, moments] = [trace.span(id), [...this.byMoment.keys()]];
    if (!span) return undefined;
    const at =
      direction === 'forward'
        ? moments.find((each) => each >= span.start)
        : moments.findLast((each) => each <= span.end);
    if (at === undefined) return undefined;
    if (span.start <= at && at <= span.end) return id;
    return trace.spanEndingBy(direction === 'forward' ? at - 1 : at).id + 1;
  }

  private update(): void {
    const { trace, end } = this.timeline;
    if (end <= this.readTo) return;
    for (const { name, at, args } of trace.calls({ pattern: 'signal', from: this.readTo }))
      if (name === 'signal' && !this.byMoment.has(at)) this.byMoment.set(at, gdbSignal(numberOf(`${args.signal}`)));
    this.readTo = end;
  }
}
