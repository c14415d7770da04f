import type { Access, Fault, Side, Translation } from '../../engine/architecture.ts';
import { clip, pageAddress, pageNumber } from '../../engine/architecture.ts';
import { applyEffect, type Effect } from '../../engine/effects.ts';
import type { CallResult, CallValues, Guest, Image, Outcome, Plain, Stream } from '../../engine/guest.ts';
import type { SystemEvaluator } from '../../engine/interruptions.ts';
import { interruption, untilInterrupt } from '../../engine/interruptions.ts';
import type { Machine } from '../../engine/machine.ts';
import { REGISTERS, readRegister } from '../../engine/registers.ts';
import { MachineView } from '../../engine/view.ts';
import { u64 } from '../../numbers.ts';
import type { TraceWriter } from '../trace/store/writer.ts';
import type { DebugFiles } from './debug-files.ts';
import type { Verdict } from './verdict.ts';

/** Where a live run's output and warnings go. */
export interface Console {
  print(stream: Stream, bytes: Uint8Array): void;
  warn(message: string): void;
}

/** How the firmware or the system calls reach the machine. It applies each change at once, and keeps it for the trace. */
export class Port implements Guest {
  outcome: Outcome | undefined;
  /** The images in memory now, by address space and base. */
  readonly images = new Map<string, Image>();
  private effects: Effect[] = [];
  /** Whether the event under way counts as an instruction, so that what it does shows from the next moment. */
  private counts = false;
  private call: number | null = null;
  /** The running thread's, and by thread, those of the others. */
  private openCalls: number[] = [];
  private readonly parkedCalls = new Map<number, number[]>();
  private callCount = 0;

  constructor(
    private readonly machine: Machine,
    private readonly console: Console,
    private readonly writer: TraceWriter | undefined,
    readonly verdict?: Verdict,
    private readonly debugFiles?: DebugFiles,
  ) {}

  beginEvent(counts: boolean): void {
    this.counts = counts;
    this.effects = [];
    this.call = null;
  }

  /** What has been done since `beginEvent`, and for which call. */
  get event(): { call: number | null; effects: readonly Effect[] } {
    return { call: this.call ?? this.openCalls.at(-1) ?? null, effects: this.effects };
  }

  get moment(): number {
    return this.machine.moment;
  }

  get ticks(): bigint {
    return this.machine.ticks;
  }

  apply(effect: Effect): void {
    if (effect[0] === 'switch') {
      this.parkedCalls.set(this.machine.threads.running, this.openCalls);
      this.openCalls = this.parkedCalls.get(effect[1]) ?? [];
    } else if (effect[0] === 'exit') this.parkedCalls.delete(effect[1]);
    applyEffect(this.machine, effect);
    this.effects.push(effect);
  }

  register(name: string): bigint {
    return readRegister(this.machine.cpu.concrete, name);
  }

  setRegister(name: string, value: bigint): void {
    this.apply(['register', name, value < 0n ? u64(value) : value]);
  }

  get ip(): bigint {
    return this.machine.cpu.ip;
  }

  general(r: number): bigint {
    return this.machine.cpu.gr(r);
  }

  setGeneral(r: number, value: bigint): void {
    const word = u64(value);
    this.machine.cpu.setGr(r, word, false);
    this.effects.push(['register', REGISTERS[r].name, word]);
  }

  outputs(count: number): bigint[] {
    return this.machine.cpu.outputs(count);
  }

  skip(): void {
    this.machine.skip();
    this.effects.push(['register', 'ip', this.ip]);
  }

  complete(loaded: bigint): void {
    this.apply(['complete', u64(loaded)]);
  }

  raise(fault: Fault): void {
    for (const [name, value] of interruption(this.machine.system as SystemEvaluator, fault))
      this.setRegister(name, value);
  }

  untilInterrupt(): bigint | undefined {
    return untilInterrupt(this.machine.cpu.concrete);
  }

  translationRegister(side: Side, slot: number): Translation | undefined {
    return new MachineView(this.machine).translations(side).registers[slot];
  }

  translate(address: bigint, access: Access): bigint {
    return this.machine.system?.translate(address, access) ?? address;
  }

  read(address: bigint, length: number): Uint8Array {
    return this.machine.memory.read(address, length, 'read');
  }

  write(address: bigint, bytes: Uint8Array): void {
    this.machine.memory.probe(address, bytes.length, 'write');
    // The caller may use its buffer again before the event is stored.
    if (bytes.length > 0) this.apply(['write', address, this.writer ? new Uint8Array(bytes) : bytes]);
  }

  writeBlocks(address: bigint, blocks: Uint8Array, skip: number, length: number): void {
    this.machine.memory.probe(address, length, 'write');
    const write = ['write', address, blocks.subarray(skip, skip + length)] as const;
    this.apply(write);
    this.writer?.addDiskRead(write, blocks, skip);
  }

  map(address: bigint, length: bigint, permissions: number, contents?: Uint8Array): void {
    this.apply(['map', address, length, permissions]);
    if (!contents?.length) return;
    if (this.writer) this.apply(['write', address, contents]);
    else this.machine.memory.lend(pageNumber(address), contents);
  }

  protect(address: bigint, length: bigint, permissions: number): void {
    this.apply(['protect', address, length, permissions]);
  }

  unmap(address: bigint, length: bigint): void {
    this.apply(['unmap', address, length]);
  }

  mapped(address: bigint, length: bigint): { start: bigint; end: bigint }[] {
    const inside = clip(this.machine.memory.mappings, pageNumber(address), pageNumber(address + length));
    return inside.map(({ first, end }) => ({ start: pageAddress(first), end: pageAddress(end) }));
  }

  idle(ticks: bigint): void {
    if (ticks > 0n) this.apply(['idle', u64(ticks)]);
  }

  print(stream: Stream, bytes: Uint8Array): void {
    if (bytes.length === 0) return;
    this.writer?.addOutput(this.showsFrom, stream, bytes);
    this.console.print(stream, bytes);
    this.verdict?.see(stream, bytes, this.moment);
  }

  warn(message: string): void {
    this.console.warn(message);
  }

  beginCall(name: string, args: () => CallValues): number {
    const id = ++this.callCount;
    this.writer?.addCall(
      this.moment,
      this.openCalls.length,
      name,
      this.register('b0'),
      args(),
      this.machine.threads.running,
    );
    this.openCalls.push(id);
    this.call ??= id;
    return id;
  }

  endCall(call: number, result: () => CallResult): void {
    const depth = this.openCalls.lastIndexOf(call);
    if (depth < 0) return;
    this.call ??= call;
    const { openCalls, writer } = this;
    for (let n = depth; writer && n < openCalls.length; n++) {
      writer.endCall(openCalls[n], this.showsFrom, n === depth ? result() : undefined);
    }
    while (openCalls.length > depth) openCalls.pop();
  }

  note(topic: string, key: string, value: Plain): void {
    this.writer?.addNote(this.showsFrom, topic, key, value);
  }

  addImage(loaded: Image): void {
    const image = this.debugFiles?.complete(loaded) ?? loaded;
    this.images.set(`${image.space ?? 0}:${image.base}`, image);
    this.writer?.addImage(this.showsFrom, image);
  }

  removeImage(base: bigint, space = 0): void {
    this.images.delete(`${space}:${base}`);
    this.writer?.removeImage(this.showsFrom, base, space);
  }

  end(outcome: Outcome): void {
    this.outcome ??= this.verdict?.judge(outcome) ?? outcome;
  }

  private get showsFrom(): number {
    return this.moment + (this.counts ? 1 : 0);
  }
}
