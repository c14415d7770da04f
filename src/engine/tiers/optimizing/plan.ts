/** Chooses the bundles of a region, and the shape of the control flow among them. */

import { BUNDLE_SIZE, type Instruction } from '../../isa/instruction.ts';
import type { Code } from '../code/code.ts';

/** Larger regions keep more branches inside one function, but the optimising compiler's time grows faster than they. */
export const MAX_BUNDLES = 160;
/** A loop of at most this many is translated again as a whole when a new path through it gets hot. */
const MAX_ABSORBED_BUNDLES = 64;
/** How many of an indirect branch's targets are worth having in its region. */
export const MAX_TARGETS = 64;

/** What the optimising tier reads of a bundle: its instructions, and what has been seen of it. */
export type Profiled = Pick<
  Code,
  'address' | 'instructions' | 'semantics' | 'frameSizes' | 'rotated' | 'missesOften' | 'givesUp'
> & { readonly targets: ReadonlySet<bigint> | undefined };

export interface Block {
  /** Its bundles are those of the region from `first` up to `end`. */
  readonly first: number;
  end: number;
  /** Whether it can be reached from outside the region, or by a branch that is not forward. */
  readonly entry: boolean;
  /** The most instructions that can be executed from its start before an entry is reached or the region is left. */
  longestRun: number;
  /** For an entry, or a block that is reached from outside a loop around it: its number among those. */
  dispatch?: number;
  /** For the head of a loop: the last block in it. Loops nest. */
  loopEnd?: number;
  /** For the head of a loop: whether other blocks in it are reached from outside, through a dispatch at the head. */
  dispatches?: boolean;
}

/** Gives the bundle at an address, if it has been executed and may be in the region. */
type Known = (address: bigint) => Code | undefined;

/** Where control goes from a bundle, other than into a call. */
interface Flow {
  readonly targets: readonly bigint[];
  /** Whether it may go on to the next bundle, and whether it may get there from outside the region. */
  readonly falls: boolean;
  readonly resumes: boolean;
}

const STEP = BigInt(BUNDLE_SIZE);
export const after = (code: Profiled): bigint => BigInt.asUintN(64, code.address + STEP);

const isBranch = ({ form }: Instruction): boolean => form.name === 'br' || form.name === 'brl';

/** A region's bundles are looked at again by its neighbours, when they are no longer decoded. */
const FLOWS = new WeakMap<Code, Flow>();

function flowOf(code: Code): Flow {
  const seen = FLOWS.get(code);
  if (seen) return seen;
  const flow = { targets: [] as bigint[], falls: true, resumes: false };
  FLOWS.set(code, flow);
  for (const i of code.instructions) {
    const { name, completers } = i.form;
    if (name === 'break' || (isBranch(i) && completers[0] === 'call')) flow.resumes = true;
    else if (i.target !== 0n && (isBranch(i) || name === 'chk')) flow.targets.push(i.target);
    const always = isBranch(i) && i.qp === 0 && (completers[0] === 'cond' || completers[0] === 'ret');
    if (always || name === 'rfi') flow.falls = flow.resumes;
  }
  return flow;
}

/**
 * Follows control flow from the root, nearest first, through bundles that have been executed. It stops at the entries of
 * other regions, so that regions seldom repeat each other.
 */
function discover(root: Code, known: Known, isEntry: (code: Code) => boolean): Map<Code, Flow> {
  const found = new Map<Code, Flow>();
  const starts = [root];
  for (const start of starts) {
    for (let code: Code | undefined = start; code && !found.has(code) && found.size < MAX_BUNDLES; ) {
      if (code !== root && isEntry(code)) break;
      const flow = flowOf(code);
      found.set(code, flow);
      for (const address of code.targets ? [...flow.targets, ...code.targets] : flow.targets) {
        const target = known(address);
        if (target) starts.push(target);
      }
      code = flow.falls ? known(after(code)) : undefined;
    }
  }
  return found;
}

/** The bundles on the short loops through the root, whichever regions have them. */
function loopsThrough(root: Code, known: Known): Set<Code> {
  const sources = new Map<Code, Code[]>([[root, []]]);
  for (const code of sources.keys()) {
    const { targets, falls } = flowOf(code);
    for (const address of falls ? targets.concat(after(code)) : targets) {
      const next = known(address);
      if (next && !sources.has(next) && sources.size < MAX_ABSORBED_BUNDLES) sources.set(next, []);
      if (next) sources.get(next)?.push(code);
    }
  }
  const looping = new Set(sources.get(root));
  for (const code of looping) for (const source of sources.get(code) as Code[]) looping.add(source);
  return looping;
}

/** A region's bundles and blocks, in address order. */
export interface Plan<Bundle = Profiled> {
  readonly bundles: readonly Bundle[];
  readonly blocks: readonly Block[];
}

/**
 * If the root is `fresh`, which is to say in no region yet, the region takes in the short loops that it lies on, so that
 * no turn of those passes from one region to another. The root is then no entry if a loop's head can take its place.
 */
export function planRegion(root: Code, known: Known, isEntry: (code: Code) => boolean, fresh: boolean): Plan<Code> {
  let looping: Set<Code> | undefined;
  const ends = (code: Code): boolean => {
    if (!fresh || !isEntry(code)) return isEntry(code);
    looping ??= loopsThrough(root, known);
    return !looping.has(code);
  };
  const flows = discover(root, known, ends);
  const bundles = [...flows.keys()].sort((a, b) => (a.address < b.address ? -1 : 1));
  const [entries, targets, indirect] = [new Set<bigint>(), new Set<bigint>(), new Set<bigint>()];
  flows.forEach((flow, code) => {
    if (flow.resumes) entries.add(after(code));
    for (const target of code.targets ?? []) indirect.add(target);
    for (const target of flow.targets) (target <= code.address ? entries : targets).add(target);
  });
  const looped = bundles.some(({ address }) => address < root.address && entries.has(address));
  if (!(fresh && looped && targets.has(root.address))) entries.add(root.address);

  const blocks: Block[] = [];
  const indexOf = new Map<bigint, number>();
  const edges: [from: number, to: bigint][] = [];
  for (let n = 0; n < bundles.length; n++) {
    const code = bundles[n];
    const entry = entries.has(code.address) || indirect.has(code.address);
    const follows = n > 0 && after(bundles[n - 1]) === code.address;
    if (follows && !entry && !targets.has(code.address)) blocks[blocks.length - 1].end++;
    else indexOf.set(code.address, blocks.push({ first: n, end: n + 1, entry, longestRun: 0 }) - 1);
    for (const target of (flows.get(code) as Flow).targets) edges.push([blocks.length - 1, target]);
  }
  const inside = edges.flatMap(([from, to]) => (indexOf.has(to) ? [[from, indexOf.get(to) as number] as const] : []));
  measureRuns(bundles, blocks, inside);
  findLoops(blocks, inside, (block) => indirect.has(bundles[block.first].address));
  return { bundles, blocks };
}

type Edge = readonly [from: number, to: number];

export const countInstructions = (bundles: readonly Profiled[], { first, end }: Block): number =>
  bundles.slice(first, end).reduce((sum, code) => sum + code.instructions.length, 0);

/** Only a forward branch can lead to a block that is no entry. */
function measureRuns(bundles: readonly Code[], blocks: Block[], edges: readonly Edge[]): void {
  const targets = blocks.map((_, n) => (n + 1 < blocks.length ? [n + 1] : []));
  for (const [from, to] of edges) targets[from].push(to);
  for (let n = blocks.length - 1; n >= 0; n--) {
    const onward = targets[n].map((to) => (blocks[to].entry ? 0 : blocks[to].longestRun));
    blocks[n].longestRun = countInstructions(bundles, blocks[n]) + Math.max(0, ...onward);
  }
}

/** A loop around the target of an indirect branch would cost that branch a second dispatch, so there is none. */
function findLoops(blocks: Block[], edges: readonly Edge[], switched: (block: Block) => boolean): void {
  for (const [from, to] of edges) if (to <= from) blocks[to].loopEnd = Math.max(from, blocks[to].loopEnd ?? to);
  const dispatched = new Set<number>();
  for (let head = blocks.length - 1; head >= 0; head--) {
    const block = blocks[head];
    if (block.entry) dispatched.add(head);
    if (block.loopEnd === undefined) continue;
    let end = block.loopEnd;
    for (let n = head + 1; n <= end; n++) end = Math.max(end, blocks[n].loopEnd ?? n);
    block.loopEnd = blocks.slice(head + 1, end + 1).some(switched) ? undefined : end;
    if (block.loopEnd === undefined) continue;
    for (const [from, to] of edges) if (from < head && head < to && to <= end) dispatched.add(to);
    block.dispatches = [...dispatched].some((n) => head < n && n <= end);
  }
  for (const [number, n] of [...dispatched].sort((a, b) => a - b).entries()) blocks[n].dispatch = number;
}
