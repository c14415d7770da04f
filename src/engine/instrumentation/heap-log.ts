/**
 * Logs the calls of an allocator's functions, and the accesses that may be to freed memory. Whoever drains the log marks
 * freed memory in a shadow map. From a call that frees until the next drain the map is out of date, so then every access
 * is logged.
 */
import { has, type Instruction, ipOf } from '../isa/instruction.ts';
import type { Ops, Word } from '../ops/ops.ts';
import type { Semantics } from '../semantics/family.ts';
import { framePosition } from '../semantics/register-stack.ts';
import { brCell, CALL_DEPTH, CALL_ENTRIES, CALL_ENTRY, CALL_STACK, FIRST_STACKED } from '../state/layout.ts';
import { Log } from './log.ts';
import { alwaysBefore, before, branchType, callIf, type Observed, ReturnFilter } from './wrap.ts';

/** Allocators align blocks to this, so no two share a byte of the shadow map. */
export const GRANULE_BYTES = 16;
const GRANULE_SHIFT = 4;
/** The map is hashed, and covers 256 MiB without collisions. A collision only logs an access in vain. */
const SHADOW_BYTES = 1 << 24;
/** Brings an address's region into the top bits of its index. */
const REGION_FOLD_SHIFT = 40;
/** A byte of the map counts the freed granules that share it, and stays at this once it gets there. */
const SATURATED = 0xff;
const HASHED_FRAMES = 6;
const [RESULT, STACK_POINTER] = [8, 12];

/** A tag is one of these, plus KINDS times the number of a site. */
const KIND = { access: 0, entry: 1, return: 2 } as const;
const KINDS = 4;
const RECORD_HALVES = [4, 14, 6];

/** Addresses are numbers here, as `addressKey` gives them: a run can have a hundred million of these events. */
export interface LoggedCall {
  readonly moment: number;
  /** The function's address. */
  readonly entry: bigint;
  readonly position: number;
  readonly returnAddress: number;
  /** A hash of the innermost frames of the call stack. */
  readonly stack: number;
  readonly args: readonly [number, number, number];
}

export interface HeapEvents {
  called(call: LoggedCall): void;
  /** The frame at `position` returns. It may be that of no logged call. */
  returned(position: number, result: number): void;
  accessed(moment: number, ip: bigint, address: number, access: 'read' | 'write'): void;
}

export interface HeapLogOptions {
  /** For each function's address: whether it can free memory, and whether the listener must see memory as it returns. */
  readonly entries: ReadonlyMap<bigint, { readonly frees?: boolean; readonly exact?: boolean }>;
  readonly accesses: boolean;
}

/** A program's addresses lie at the two ends of each region, so their top four bits say what those below are, to bit 48. */
const HALF_REGION_UNIT = 2 ** 48;
const keyOf = (low: number, high: number): number =>
  (high >>> 28) * HALF_REGION_UNIT + (high & 0xffff) * 2 ** 32 + (low >>> 0);

function highHalfOf(key: number): number {
  const top = Math.floor(key / HALF_REGION_UNIT);
  return (top << 28) | (top & 1 ? 0x0fff_0000 : 0) | ((key / 2 ** 32) & 0xffff);
}

const shadowIndex = (low: number, high: number): number =>
  ((low >>> GRANULE_SHIFT) ^ (high >>> (REGION_FOLD_SHIFT - 32))) & (SHADOW_BYTES - 1);

/** Compilers issue speculative loads ahead of the tests that guard them. */
const accessOf = ({ form }: Instruction): 'read' | 'write' | undefined => {
  if (/^ld(\d|f)/.test(form.name)) return has(form, 's') || has(form, 'sa') ? undefined : 'read';
  return /^(st(\d|f)|xchg|cmpxchg|cmp8xchg|fetchadd)/.test(form.name) ? 'write' : undefined;
};

function stackHash(o: Ops): Word {
  const depth = o.get(CALL_DEPTH);
  let hash: Word = 0n;
  for (let n = 1n; n <= HASHED_FRAMES; n++) {
    const entry = o.mul(o.and(o.sub(depth, n), BigInt(CALL_ENTRIES - 1)), BigInt(CALL_ENTRY.size));
    const address = o.select(o.ltu(depth, n), 0n, o.peek(CALL_STACK + CALL_ENTRY.returnAddress, entry, 8));
    hash = o.add(o.mul(hash, 0x9e37_79b1n), o.shr(address, 4n));
  }
  return hash;
}

export class HeapLog {
  private readonly log: Log;
  private readonly returns: Record<'logged' | 'exact', ReturnFilter>;
  /** The shadow map, and after it a byte that is set while the map is out of date. */
  private readonly shadow: Uint8Array;
  private readonly sites: { readonly ip: bigint; readonly access?: 'read' | 'write' }[] = [];
  private readonly tags = new Map<string, number>();
  private readonly latest = [-1, -1, -1];

  constructor(
    machine: Observed,
    private readonly options: HeapLogOptions,
    private readonly listener: HeapEvents,
  ) {
    const { state } = machine;
    this.log = new Log(machine);
    this.returns = { logged: new ReturnFilter(state), exact: new ReturnFilter(state) };
    const place = state.allocate(SHADOW_BYTES + 1);
    this.shadow = new Uint8Array(state.memory.buffer, place, SHADOW_BYTES + 1);
    machine.instrument((instruction, semantics) => this.instrument(instruction, semantics));
  }

  /** A program's address as a number: its top four bits, then its low 48. */
  static addressKey(address: bigint): number {
    return keyOf(Number(BigInt.asIntN(32, address)), Number(BigInt.asIntN(32, address >> 32n)));
  }

  static addressOf(key: number): bigint {
    return (BigInt(highHalfOf(key) >>> 0) << 32n) | BigInt(key >>> 0);
  }

  /** Counts a granule into or out of the freed memory. */
  mark(address: number, by: 1 | -1): void {
    const index = shadowIndex(address | 0, highHalfOf(address));
    if (this.shadow[index] !== SATURATED) this.shadow[index] += by;
  }

  drain(): void {
    const { log, shadow, latest } = this;
    const { halves } = log;
    for (let at = 0, end = log.take(); at < end; ) {
      const kind = halves[at] % KINDS;
      if (kind !== KIND.access || shadow[shadowIndex(halves[at + 2], halves[at + 3])] !== 0) {
        const moment = log.momentAt(at);
        if (moment !== latest[kind]) this.report(kind, moment, at);
        latest[kind] = moment;
      }
      at += RECORD_HALVES[kind];
    }
    shadow[SHADOW_BYTES] = 0;
  }

  private report(kind: number, moment: number, at: number): void {
    const { halves } = this.log;
    const { ip, access = 'read' } = this.sites[Math.floor(halves[at] / KINDS)];
    const word = (n: number): number => keyOf(halves[at + 2 * n], halves[at + 2 * n + 1]);
    if (kind === KIND.access) this.listener.accessed(moment, ip, word(1), access);
    else if (kind === KIND.return) this.listener.returned(word(1), word(2));
    else {
      const [position, returnAddress, stack] = [word(1), word(2), halves[at + 6]];
      this.listener.called({ moment, entry: ip, position, returnAddress, stack, args: [word(4), word(5), word(6)] });
    }
  }

  private instrument(i: Instruction, semantics: Semantics): Semantics {
    const ip = ipOf(i.address, i.slot);
    const access = this.options.accesses && i.r3 !== STACK_POINTER ? accessOf(i) : undefined;
    let result = semantics;
    if (access) result = before(result, this.loggingAccess(i, this.tagOf(KIND.access, ip, access)));
    else if (branchType(i) === 'ret') result = before(result, this.loggingReturn(i, this.tagOf(KIND.return, ip)));
    const entry = this.options.entries.get(ip);
    if (!entry) return result;
    const tag = this.tagOf(KIND.entry, ip);
    return alwaysBefore(result, (o) => {
      const [moment, returnAddress] = [o.now(), o.get(brCell(0))];
      const args = [0, 1, 2].map((n) => o.gr(FIRST_STACKED + n));
      this.log.append(o, tag, moment, framePosition(o), returnAddress, stackHash(o), ...args);
      this.returns.logged.add(o, returnAddress);
      if (entry.exact) this.returns.exact.add(o, returnAddress);
      if (entry.frees) o.poke(this.shadow.byteOffset + SHADOW_BYTES, 0n, 1, 1n);
    });
  }

  private loggingAccess({ r3 }: Instruction, tag: number): (o: Ops) => void {
    const place = this.shadow.byteOffset;
    return (o) => {
      const address = o.gr(r3);
      const folded = o.xor(o.shr(address, BigInt(GRANULE_SHIFT)), o.shr(address, BigInt(REGION_FOLD_SHIFT)));
      const marked = o.peek(place, o.and(folded, BigInt(SHADOW_BYTES - 1)), 1);
      o.when(o.ne(o.or(marked, o.peek(place + SHADOW_BYTES, 0n, 1)), 0n), () =>
        this.log.append(o, tag, o.now(), address),
      );
    };
  }

  private loggingReturn({ b2 }: Instruction, tag: number): (o: Ops) => void {
    return (o) =>
      o.rarely(this.returns.logged.has(o, o.get(brCell(b2))), () => {
        this.log.append(o, tag, o.now(), framePosition(o), o.gr(RESULT));
        callIf(o, this.returns.exact.has(o, o.get(brCell(b2))), () => this.drain());
      });
  }

  private tagOf(kind: number, ip: bigint, access?: 'read' | 'write'): number {
    const key = `${kind} ${ip} ${access}`;
    const tag = this.tags.get(key) ?? kind + KINDS * (this.sites.push({ ip, access }) - 1);
    this.tags.set(key, tag);
    return tag;
  }
}
