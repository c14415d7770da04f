import { ReskiError } from '../../errors.ts';
import { lowHalf } from '../../numbers.ts';
import type { Size } from '../isa/instruction.ts';
import { MAX_WASM_PAGES } from '../wasm/module.ts';
import { HEADROOM_BYTES } from './first-touch.ts';
import { type Cell, FRAMES, MARK_SHIFT, MARKED_FRAMES, NEXT_FRAME, PAGE_SIZE } from './layout.ts';

const WASM_PAGE = 1 << 16;
const GROWTH_WASM_PAGES = 256;
/** V8 fills shared memory byte by byte, but copies to it by words. */
const ZEROS = new Uint8Array(PAGE_SIZE);

/** The WebAssembly memory that holds a machine's registers and page frames. */
export class State {
  /** Shared only so that growing it leaves existing views usable. */
  readonly memory: WebAssembly.Memory;
  bytes: Uint8Array;
  view: DataView;
  private readonly words: BigUint64Array;
  private readonly firstFrame: number;
  private readonly freeFrames: number[] = [];

  /** With `tracking`, every write to memory and registers is marked for the recorder. */
  constructor(readonly tracking: boolean) {
    this.firstFrame = tracking ? MARKED_FRAMES : FRAMES;
    const initial = Math.ceil(this.firstFrame / WASM_PAGE) + GROWTH_WASM_PAGES;
    this.memory = new WebAssembly.Memory({ initial, maximum: MAX_WASM_PAGES, shared: true });
    this.bytes = new Uint8Array(this.memory.buffer);
    this.view = new DataView(this.memory.buffer);
    this.words = new BigUint64Array(this.memory.buffer, 0, FRAMES / 8);
    this.nextFrame = this.firstFrame;
  }

  get(cell: Cell): bigint {
    return this.words[cell >> 3];
  }

  set(cell: Cell, value: bigint): void {
    this.words[cell >> 3] = value;
  }

  /** For a cell that holds a count or a place, below 2^53. */
  getNumber(cell: Cell): number {
    return this.view.getUint32(cell + 4, true) * 2 ** 32 + this.view.getUint32(cell, true);
  }

  setNumber(cell: Cell, value: number): void {
    this.view.setUint32(cell, value, true);
    this.view.setUint32(cell + 4, value / 2 ** 32, true);
  }

  read(at: number, size: Size): bigint {
    if (size === 8) return this.view.getBigUint64(at, true);
    if (size === 4) return BigInt(this.view.getUint32(at, true));
    return BigInt(size === 2 ? this.view.getUint16(at, true) : this.bytes[at]);
  }

  write(at: number, size: Size, value: bigint): void {
    if (size === 8) {
      this.view.setBigUint64(at, value, true);
      return;
    }
    const low = lowHalf(value);
    if (size === 4) this.view.setUint32(at, low, true);
    else if (size === 2) this.view.setUint16(at, low, true);
    else this.bytes[at] = low;
  }

  copy(start: number, length: number): Uint8Array {
    return this.bytes.slice(start, start + length);
  }

  clear(start: number, length: number): void {
    const end = start + length;
    for (let at = start; at < end; at += PAGE_SIZE)
      this.bytes.set(end - at < PAGE_SIZE ? ZEROS.subarray(0, end - at) : ZEROS, at);
  }

  /** Gives the address of a frame full of zeros. */
  allocateFrame(): number {
    const used = this.freeFrames.pop();
    if (used !== undefined) {
      this.clear(used, PAGE_SIZE);
      if (this.tracking) this.clear(used >>> MARK_SHIFT, PAGE_SIZE >> MARK_SHIFT);
      return used;
    }
    if (this.nextFrame + PAGE_SIZE + HEADROOM_BYTES > this.bytes.length) this.grow();
    this.nextFrame += PAGE_SIZE;
    return this.nextFrame - PAGE_SIZE;
  }

  /** Gives the place of so many zeros, for good. They start at a page. */
  allocate(bytes: number): number {
    const start = this.nextFrame;
    while (start + bytes + PAGE_SIZE + HEADROOM_BYTES > this.bytes.length) this.grow();
    this.nextFrame += Math.ceil(bytes / PAGE_SIZE) * PAGE_SIZE;
    return start;
  }

  /** `set` would go byte by byte from a source that is not aligned. */
  fillFrame(frame: number, page: Uint8Array): void {
    Buffer.from(this.bytes.buffer, frame, PAGE_SIZE).fill(page);
  }

  freeFrame(frame: number): void {
    this.freeFrames.push(frame);
  }

  private get nextFrame(): number {
    return this.view.getUint32(NEXT_FRAME, true);
  }

  private set nextFrame(frame: number) {
    this.view.setUint32(NEXT_FRAME, frame, true);
  }

  private grow(): void {
    try {
      this.memory.grow(GROWTH_WASM_PAGES);
    } catch {
      const mebibytes = Math.round((this.nextFrame - this.firstFrame) / 2 ** 20);
      throw new ReskiError(`the guest has touched ${mebibytes} MiB of memory, and there is no room for more`);
    }
    this.bytes = new Uint8Array(this.memory.buffer);
    this.view = new DataView(this.memory.buffer);
  }
}
