/** What Ski's three windows are showing. */

import { alignDown, u64 } from '../../numbers.ts';
import { type DataFormat, dataLines, programLines, type RegisterSet, ROW, registerLines } from '../display/dumps.ts';
import type { Sources } from '../display/sources.ts';
import { holdsByteCode } from '../expressions/byte-code.ts';
import type { Address } from '../expressions/memory.ts';
import type { Session } from '../session.ts';

export type WindowName = 'program' | 'data' | 'registers';

/** A front that draws the windows itself. */
export interface Screen {
  /** How much a window shows: bundles of the program, or lines. */
  size(window: WindowName): number;
  /** Called after a command has changed what a window should show. */
  show(window: WindowName, windows: Windows): void;
}

const PRINTED_SIZES: Record<WindowName, number> = { program: 6, data: 8, registers: 64 };

/** The address at the top of a window. A front that scrolls a window sets this too. */
class Position {
  /** With none, the program window is at `ip` and the data window at `gp`. */
  address: bigint | undefined;
  physical = false;
  private previous: Partial<Address> = {};

  /** With no address, goes back to where it was before the last jump. */
  jump({ address, physical = false } = this.previous): void {
    this.previous = { address: this.address, physical: this.physical };
    [this.address, this.physical] = [address, physical];
  }
}

export class Windows {
  readonly program = new Position();
  readonly data = new Position();
  /** Whether source is shown among the instructions. */
  mixed = false;
  dataFormat: DataFormat = 'hex';
  registerSet: RegisterSet = 'user';
  registerLine = 0;

  constructor(
    private readonly session: Session,
    private readonly print: (line: string) => void,
    private readonly sources: Sources,
    private readonly screen?: Screen,
  ) {}

  /** With no count, by a windowful; the program and the registers keep one line in sight. */
  scroll(window: WindowName, direction: 1 | -1, count = this.size(window) - (window === 'data' ? 0 : 1)): void {
    if (window === 'registers') {
      const lines = registerLines(this.session.timeline, this.registerSet).length;
      this.registerLine = Math.max(0, Math.min(lines - 1, this.registerLine + direction * count));
    } else this[window].address = u64(this.top(window) + BigInt(direction * count) * ROW);
  }

  show(window: WindowName): void {
    if (this.screen) this.screen.show(window, this);
    else for (const line of this.lines(window)) this.print(line);
  }

  top(window: 'program' | 'data'): bigint {
    const { timeline } = this.session;
    const { view } = timeline;
    if (window === 'data') return this.data.address ?? view.register('r1');
    const address = this.program.address ?? view.ip;
    return alignDown(address, holdsByteCode(view, timeline.symbols(), address) ? 2n : ROW);
  }

  private size(window: WindowName): number {
    return this.screen?.size(window) ?? PRINTED_SIZES[window];
  }

  private lines(window: WindowName): Iterable<string> {
    const { timeline } = this.session;
    if (window === 'registers') return registerLines(timeline, this.registerSet).slice(this.registerLine);
    const first = this.top(window);
    const beyond = first + BigInt(this.size(window) - 1) * ROW;
    const last = beyond === u64(beyond) ? beyond : u64(-1n);
    if (window === 'data')
      return dataLines(timeline, { address: first, physical: this.data.physical }, last, this.dataFormat);
    return programLines(timeline, first, last, this.mixed ? (file, line) => this.sourceLine(file, line) : undefined);
  }

  private sourceLine(file: string, line: number): string {
    return this.sources.lines(this.session.timelines.current, file)?.[line - 1] ?? '';
  }
}
