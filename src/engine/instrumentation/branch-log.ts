/** Logs taken branches. */
import { AR } from '../isa/fields.ts';
import { type Instruction, ipOf } from '../isa/instruction.ts';
import type { Flag, Ops, Word } from '../ops/ops.ts';
import type { Semantics } from '../semantics/family.ts';
import { SWITCHING } from '../semantics/mode-switch.ts';
import { CALL_DEPTH, SWITCH_REQUEST } from '../state/layout.ts';
import { Log } from './log.ts';
import { branchType, interceptingJumps, type Observed } from './wrap.ts';

/** A branch instruction and one of its targets. */
export interface Edge {
  readonly from: bigint;
  readonly to: bigint;
  readonly kind: 'call' | 'return' | 'jump';
}

export interface BranchListener {
  /** Jumps from this instruction are not logged while they stay in the range. Calls and returns always are. */
  ignoredRange?(ip: bigint): { readonly start: bigint; readonly end: bigint } | undefined;
  /** `edge` is an index of `edges`, `moment` the one after the branch, and `depth` the call depth by then. */
  branch(edge: number, moment: number, depth: number): void;
  /** A system has executed an instruction that can replace the call stack, and will go on at `next`. */
  stackChanged?(moment: number, next: bigint): void;
}

/** The tag, the moment, the target and the depth. */
const RECORD_HALVES = 6;
const CACHED_EDGES = 1 << 15;
/** A site plus one, the two halves of a target, and the edge. */
const CACHE_ENTRY_HALVES = 4;

const movesBackingStore = ({ form, ar3 }: Instruction): boolean => form.format === 'M29' && ar3 === AR.bspstore;

export class BranchLog {
  readonly edges: Edge[] = [];
  private readonly log: Log;
  private readonly sites: Omit<Edge, 'to'>[] = [];
  private readonly numbers = new Map<string, number>();
  private readonly cache = new Int32Array(CACHED_EDGES * CACHE_ENTRY_HALVES);
  private latest = -1;

  constructor(
    private readonly machine: Observed,
    private readonly listener: BranchListener,
  ) {
    this.log = new Log(machine);
    machine.instrument((instruction, semantics) => this.instrument(instruction, semantics));
  }

  /** Gives the listener the branches taken since the last call. */
  drain(): void {
    const { log, cache, listener } = this;
    const { halves } = log;
    let { latest } = this;
    for (let at = 0, end = log.take(); at < end; at += RECORD_HALVES) {
      const [site, low, high] = [halves[at], halves[at + 2], halves[at + 3]];
      const entry = ((Math.imul(site, 0x9e37) ^ (low >>> 4)) & (CACHED_EDGES - 1)) * CACHE_ENTRY_HALVES;
      if (cache[entry] !== site + 1 || cache[entry + 1] !== low || cache[entry + 2] !== high) {
        cache.set([site + 1, low, high, this.edgeOf(site, log.words[at / 2 + 1])], entry);
      }
      const moment = log.momentAt(at);
      if (moment !== latest) listener.branch(cache[entry + 3], moment + 1, halves[at + 4]);
      latest = moment;
    }
    this.latest = latest;
  }

  discard(): void {
    this.log.take();
  }

  private instrument(i: Instruction, semantics: Semantics): Semantics {
    const { name } = i.form;
    const changesStack =
      this.listener.stackChanged && this.machine.cpu.system && (name === 'cover' || movesBackingStore(i));
    if (name === 'rfi' || changesStack) return this.interpreted(semantics);
    const type = branchType(i);
    if (!type && name !== 'chk' && name !== 'fchkf') return semantics;
    const kind = type === 'call' ? 'call' : type === 'ret' ? 'return' : 'jump';
    const from = ipOf(i.address, i.slot);
    const range = kind === 'jump' ? this.listener.ignoredRange?.(from) : undefined;
    if (range && range.start <= i.target && i.target < range.end) return semantics;
    const site = this.siteOf(from, kind);
    const leaves = (o: Ops, target: Word): Flag =>
      !range || o.ltu(range.end - range.start - 1n, o.sub(target, range.start));
    const logging = (o: Ops): Ops => {
      // The baseline tier stops at `now`, which it may do only before the instruction has changed anything.
      const moment = o.now();
      return interceptingJumps(o, (given) => {
        const target = given === SWITCHING ? o.peek(SWITCH_REQUEST.ip, 0n, 8) : given;
        o.when(leaves(o, target), () => this.log.append(o, site, moment, target, o.get(CALL_DEPTH)));
      });
    };
    const { meaning, otherwise } = semantics;
    return { meaning: (o) => meaning(logging(o), i), otherwise: otherwise && ((o) => otherwise(logging(o), i)) };
  }

  private interpreted({ meaning }: Semantics): Semantics {
    const { machine } = this;
    return {
      meaning: (o, i) =>
        o.interpret(() => {
          const { cpu } = machine;
          try {
            meaning(cpu, i);
          } finally {
            // An rfi has branched even if it then faults while loading the frame.
            const target = cpu.branch === undefined ? undefined : ipOf(cpu.branch, cpu.branchSlot);
            if (target !== undefined)
              this.log.append(cpu, this.siteOf(cpu.ip, 'return'), cpu.now(), target, cpu.get(CALL_DEPTH));
            this.drain();
            this.listener.stackChanged?.(cpu.moment + 1, target ?? cpu.ip);
          }
        }, i),
    };
  }

  private siteOf(from: bigint, kind: Edge['kind']): number {
    return this.numberOf(`${kind} ${from}`, this.sites, { from, kind });
  }

  private edgeOf(site: number, to: bigint): number {
    return this.numberOf(`${site} ${to}`, this.edges, { ...this.sites[site], to });
  }

  private numberOf<T>(key: string, list: T[], item: T): number {
    const number = this.numbers.get(key) ?? list.push(item) - 1;
    this.numbers.set(key, number);
    return number;
  }
}
