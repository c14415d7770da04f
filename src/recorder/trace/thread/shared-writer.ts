import type { Outcome } from '../../../engine/guest.ts';
import type { Machine } from '../../../engine/machine.ts';
import type { TraceFile } from '../store/file.ts';
import { Store } from '../store/store.ts';
import { TraceWriter } from '../store/writer.ts';
import { hire } from './hire.ts';
import { Scribe } from './scribe.ts';

/** The guest has to wait for compression on this thread, so there is little. */
const PACKING = { free: 5, share: 0.01 };

/** Writes a trace that this thread also reads. It does so itself, and leaves it to a scribe only between reads. */
export class SharedWriter extends TraceWriter {
  private readonly store: Store;
  private scribe: Scribe | undefined;
  private readsSeen = 0;

  constructor(private readonly file: TraceFile) {
    const store = new Store(file, { ...PACKING, hurried: () => this.scribeStarting });
    super(store);
    this.store = store;
    file.beforeNextUse = () => this.passOn();
  }

  /** A scribe takes over at a commit. */
  override get wantsCommit(): boolean {
    return super.wantsCommit || (this.scribeStarting && this.scribe?.ready === true);
  }

  override get scribeStarting(): boolean {
    return this.scribe !== undefined && this.clerk !== this.scribe;
  }

  override runningOn(machine: Machine): void {
    const { file } = this;
    // A debugger that keeps reading the trace would only keep taking the work back.
    const unread = file.reads === this.readsSeen;
    this.readsSeen = file.reads;
    if (!unread || this.scribe || !file.whereabouts) return;
    const thread = hire();
    if (!thread) return;
    this.scribe = new Scribe(thread, file.whereabouts);
    this.scribe.runningOn(machine.state.memory);
    file.beforeNextUse = () => this.takeBack(machine.moment);
  }

  override commit(instructions: number, outcome?: Outcome): void {
    if (outcome) this.takeBack(instructions);
    super.commit(instructions, outcome);
    if (this.scribe?.ready) this.clerk = this.scribe;
  }

  /** After a failure the work stays with the scribe, which refuses it: whatever was written would follow a gap. */
  private takeBack(instructions: number): void {
    const { scribe } = this;
    if (!scribe) return;
    this.file.beforeNextUse = () => this.passOn();
    if (this.clerk === scribe) this.commit(instructions);
    this.catchUp();
    scribe.dismiss();
    this.scribe = undefined;
    this.clerk = this.store;
    this.passOn();
  }
}
