/** Looking at one thread of a program, whichever has the processor. */
import { PAGE_SIZE, type PageSource, pageAddress } from '../../engine/architecture.ts';
import { Machine } from '../../engine/machine.ts';
import { restoreProcessor, saveCallStack, saveProcessor } from '../../engine/snapshot.ts';
import { MachineView } from '../../engine/view.ts';
import type { Probe } from './probe.ts';

/** The probe sees that thread's registers, and only the steps in which it ran or got the processor. */
export function inThread<T>(thread: number, probe: Probe<T>): Probe<T> {
  let [alive, running] = [false, thread];
  const begin = (view: MachineView): void => {
    const { threads } = view.machine;
    [alive, running] = [threads.has(thread), view.thread];
    if (alive) threads.visit(thread, () => probe.begin?.(view));
  };
  return {
    ...probe,
    begin,
    test(view, step) {
      const { threads } = view.machine;
      if (!alive || !threads.has(thread)) return void begin(view);
      const ran = running === thread;
      running = view.thread;
      if (!ran && running !== thread) return undefined;
      return threads.visit(thread, () =>
        probe.test(view, ran ? step : { ...step, touches: [], instruction: undefined }),
      );
    },
  };
}

/** A spare machine that shows a waiting thread as if it were running. It reads the real one's memory, and never runs. */
export class ThreadViewer {
  private readonly view: MachineView;

  constructor(revision: number) {
    this.view = new MachineView(new Machine({ jit: false, tracking: false, revision }));
  }

  /** The view holds until the real machine changes, or this is called again. */
  show(real: Machine, thread: number): MachineView {
    const { machine } = this.view;
    const source: PageSource = (page) => ({
      id: {},
      bytes: () => real.memory.read(pageAddress(page), PAGE_SIZE, 'debug'),
    });
    machine.memory.restore({ mappings: real.memory.layout, source, copies: new Map() });
    restoreProcessor(machine, real.moment, saveProcessor(real), saveCallStack(real));
    machine.threads.switchTo(thread);
    return this.view;
  }
}
