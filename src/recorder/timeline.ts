import type { Effect } from '../engine/effects.ts';
import type { Image, Outcome } from '../engine/guest.ts';
import type { Machine } from '../engine/machine.ts';
import type { Jit } from '../engine/translation-cache.ts';
import type { MachineView } from '../engine/view.ts';
import { ReskiError } from '../errors.ts';
import { cached } from '../lazy.ts';
import { SymbolTable } from '../loader/symbol-table.ts';
import type { Execution } from './execution/execution.ts';
import { complete, type Task } from './execution/task.ts';
import { GivenNames } from './given-names.ts';
import { placeSymbols, Residence } from './given-symbols.ts';
import { INTERRUPTED, type LiveRun } from './recording/live.ts';
import { Checkpoints } from './replay/checkpoints.ts';
import { ThreadViewer } from './replay/in-thread.ts';
import { Player } from './replay/player.ts';
import { type Hit, type Probe, scan } from './replay/probe.ts';
import { searchBackward, searchForward } from './replay/search.ts';
import type { RunInfo } from './trace/format/schema.ts';
import { TraceFile } from './trace/store/file.ts';
import { type LoadedImage, TraceReader } from './trace/store/reader.ts';

/**
 * One run, with a cursor that can be at any moment of it. The run is either read from a trace, or live and being
 * recorded: then going past its end runs the program on.
 */
export class Timeline {
  readonly trace: TraceReader;
  readonly info: RunInfo;
  /** Symbols given for this session only. They hold at every moment, and are only ever added to. */
  readonly given: Image[] = [];
  readonly names: GivenNames;
  private readonly checkpoints = new Checkpoints();
  private cursor: Execution;
  /** One player is the cursor in the past. Searches have their own, which marks writes, and leaves the cursor alone. */
  private readonly players: Partial<Record<'past' | 'search', Player>> = {};
  /** Keeps what has been read of each image's file. */
  private readonly symbolsRead = new SymbolTable([]);
  private readonly residence = new Residence();
  /** Many processes may run one program at one address. Its symbols are read once. */
  private readonly distinctImages = new Map<string, Image>();
  private viewer: ThreadViewer | undefined;
  /** A thread that is not running, while one is selected. */
  private selected: MachineView | undefined;
  private symbolCache: { images: readonly Image[]; names: unknown; table: SymbolTable } | undefined;

  constructor(
    file: TraceFile,
    readonly jit: Jit,
    readonly live?: LiveRun,
  ) {
    this.trace = new TraceReader(file);
    this.info = this.trace.info();
    this.names = new GivenNames(file.path);
    this.cursor = live ?? this.player('past');
    if (!live) complete(this.seek(0));
  }

  /** `symbols` are the paths of further files of symbols. */
  static open(path: string, jit: Jit = true, symbols: readonly string[] = []): Timeline {
    const file = TraceFile.open(path);
    try {
      const timeline = new Timeline(file, jit);
      timeline.given.push(...symbols.map((each) => placeSymbols(timeline.trace, each)));
      return timeline;
    } catch (error) {
      file.close();
      throw error;
    }
  }

  get moment(): number {
    return this.cursor.machine.moment;
  }

  /** The last moment recorded so far. */
  get end(): number {
    return this.live?.machine.moment ?? this.info.instructions;
  }

  /** How the run ended, if it has. */
  get outcome(): Outcome | undefined {
    return this.live ? this.live.outcome : this.info.outcome;
  }

  /** The machine at the cursor, as the selected thread sees it. Ask again after each move. */
  get view(): MachineView {
    return this.selected ?? this.cursor.view;
  }

  /** The machine at the cursor, whichever thread is selected. */
  get machine(): Machine {
    return this.cursor.machine;
  }

  /** Any movement selects the running thread again. */
  select(thread: number): void {
    const { machine } = this;
    if (!machine.threads.has(thread)) throw new ReskiError(`there is no thread ${thread} at moment ${machine.moment}`);
    if (thread === machine.threads.running) this.selected = undefined;
    else {
      this.viewer ??= new ThreadViewer(machine.revision);
      this.selected = this.viewer.show(machine, thread);
    }
  }

  /** The images of a thread's process at a moment: by default the selected thread at the cursor, else the running one. */
  images(moment = this.moment, thread = moment === this.moment ? this.selected?.thread : undefined): LoadedImage[] {
    return this.trace.images(moment, thread === undefined ? undefined : this.trace.threads.info(thread, moment)?.space);
  }

  /** The symbols of those. */
  symbols(moment = this.moment, thread?: number): SymbolTable {
    const images = this.resident([...this.distinct(this.images(moment, thread)), ...this.given], moment);
    const known = this.symbolCache;
    const same = known?.images.length === images.length && known.images.every((image, n) => image === images[n]);
    if (same && known.names === this.names.all) return known.table;
    this.symbolCache = { images, names: this.names.all, table: this.symbolsOf(images) };
    return this.symbolCache.table;
  }

  /**
   * reski does not see a guest kernel load its programs, so their images stand for the whole run. Those are left out
   * that the code in memory speaks against. That takes a machine at the moment, as a search has when it finds a hit.
   */
  private resident(images: Image[], moment: number): Image[] {
    if (!this.cursor.machine.system && this.given.length === 0) return images;
    const executions = [this.cursor, this.live, ...Object.values(this.players)];
    const [witness] = [moment, moment + 1].flatMap((at) => executions.filter((each) => each?.machine.moment === at));
    return witness ? images.filter((image) => this.residence.allows(image, witness.view)) : images;
  }

  /** Those in memory at any moment so far. */
  everyImage(): Image[] {
    return [...this.distinct(this.trace.images()), ...this.given];
  }

  private distinct(images: readonly LoadedImage[]): Image[] {
    if (this.info.kind !== 'linux') return [...images];
    const first = (image: LoadedImage): Image =>
      cached(this.distinctImages, `${image.blob} ${image.base} ${image.name}`, () => image);
    return [...new Set(images.map(first))];
  }

  symbolsOf(images: readonly Image[]): SymbolTable {
    return new SymbolTable(images, this.symbolsRead, this.names.placedIn(images));
  }

  /** Goes to a moment, or as near as the run allows. */
  *seek(moment: number): Task<void> {
    const { live } = this;
    this.selected = undefined;
    if (live && Math.max(0, moment) >= this.end) {
      this.cursor = live;
      yield* this.runLive(moment, undefined, () => false);
      return;
    }
    const player = this.player('past');
    const task = player.seek(Math.max(0, Math.min(moment, this.end)));
    // The player has a state to show only once the task has begun.
    for (let next = task.next(); ; next = task.next()) {
      this.cursor = player;
      if (next.done) return;
      yield next.value;
    }
  }

  /** Goes forward to the first hit that `found` accepts, or else to `limit` or the end of the run. */
  *forward<T>(
    probe: Probe<T>,
    limit = Infinity,
    found: (hit: Hit<T>) => boolean = () => true,
  ): Task<Hit<T> | undefined> {
    this.selected = undefined;
    const recorded = Math.min(limit, this.end);
    if (this.moment < recorded) {
      const hit = yield* searchForward(this.trace, this.player('past'), probe, this.moment, recorded, found);
      yield* this.seek(hit?.moment ?? recorded);
      if (hit) return hit;
    }
    return this.cursor === this.live ? yield* this.runLive(limit, probe, found) : undefined;
  }

  /** Offers the hits after `from` and up to `to`, earliest first, until `found` accepts one. The cursor stays. */
  findNext<T>(
    probe: Probe<T>,
    from: number,
    to: number,
    found: (hit: Hit<T>) => boolean = () => true,
  ): Task<Hit<T> | undefined> {
    return searchForward(this.trace, this.player('search'), probe, Math.max(0, from), Math.min(to, this.end), found);
  }

  /** The same hits, latest first. */
  findLast<T>(
    probe: Probe<T>,
    from: number,
    to: number,
    found: (hit: Hit<T>) => boolean = () => true,
  ): Task<Hit<T> | undefined> {
    return searchBackward(this.trace, this.player('search'), probe, Math.max(0, from), Math.min(to, this.end), found);
  }

  /** The machine at any recorded moment, until the next search or look. The cursor stays. */
  *lookAt(moment: number): Task<MachineView> {
    const player = this.player('search');
    yield* player.seek(Math.max(0, Math.min(moment, this.end)));
    return player.view;
  }

  /** Whether the cursor is where a live program is waiting to run on. Anywhere else, changing state takes a `fork`. */
  get atFrontier(): boolean {
    return this.cursor === this.live && !this.outcome;
  }

  assign(effects: readonly Effect[]): void {
    if (!this.atFrontier) throw new Error('only the frontier of a live run can be changed');
    const { thread } = this.view;
    try {
      this.live?.assign(effects, thread);
    } finally {
      this.select(thread);
    }
  }

  close(): void {
    try {
      this.live?.finish(INTERRUPTED);
    } finally {
      this.trace.file.close();
    }
  }

  private runLive<T>(
    limit: number,
    probe: Probe<T> | undefined,
    found: (hit: Hit<T>) => boolean,
  ): Task<Hit<T> | undefined> {
    return scan(this.cursor, limit, probe, found, () => this.outcome !== undefined);
  }

  private player(role: 'past' | 'search'): Player {
    this.players[role] ??= new Player(this.trace, { jit: this.jit, tracking: role === 'search' }, this.checkpoints);
    return this.players[role];
  }
}
