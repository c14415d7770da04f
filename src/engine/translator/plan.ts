/** Chooses the bundles of a region, and the shape of the control flow among them. */
import type { Code } from '../code.ts';
import { BUNDLE_SIZE, type Instruction } from '../isa/instruction.ts';

/** Larger regions keep more branches inside one function, but the optimising compiler's time grows faster than they. */
export const MAX_BUNDLES = 160;
/** How many of an indirect branch's targets are worth having in its region. */
export const MAX_TARGETS = 64;

export interface Block {
  readonly bundles: Code[];
  /** Whether it can be reached from outside the region, or by a branch that is not forward. */
  readonly entry: boolean;
  /** For the head of a loop that is entered nowhere else: the last block in the loop. */
  loopEnd?: number;
}

/** Gives the bundle at an address, if it has been executed and may be in the region. */
type Known = (address: bigint) => Code | undefined;

const isBranch = (i: Instruction): boolean => i.form.name === 'br' || i.form.name === 'brl';
const isCall = (i: Instruction): boolean => isBranch(i) && i.form.completers[0] === 'call';
const leaves = (i: Instruction): boolean =>
  i.form.name === 'rfi' || (isBranch(i) && i.qp === 0 && ['cond', 'ret'].includes(i.form.completers[0]));
const after = (code: Code): bigint => code.address + BigInt(BUNDLE_SIZE);

const directTargets = (code: Code): bigint[] =>
  code.instructions.filter((i) => i.target !== 0n && (isBranch(i) || i.form.name === 'chk')).map((i) => i.target);

/**
 * Follows control flow from the root, nearest first, through bundles that have been executed. It stops at the entries of
 * other regions, so that regions seldom repeat each other.
 */
function discover(root: Code, known: Known, isEntry: (code: Code) => boolean): Set<Code> {
  const found = new Set<Code>();
  const starts = [root];
  for (const start of starts) {
    for (let code: Code | undefined = start; code && !found.has(code) && found.size < MAX_BUNDLES; ) {
      if (code !== root && isEntry(code)) break;
      found.add(code);
      for (const address of [...directTargets(code), ...(code.targets ?? [])]) {
        const target = known(address);
        if (target) starts.push(target);
      }
      code = code.instructions.some(leaves) ? undefined : known(after(code));
    }
  }
  return found;
}

/** The blocks, in address order. */
export function planRegion(root: Code, known: Known, isEntry: (code: Code) => boolean): Block[] {
  const bundles = [...discover(root, known, isEntry)].sort((a, b) => (a.address < b.address ? -1 : 1));
  const entries = new Set([root.address]);
  const targets = new Set<bigint>();
  for (const code of bundles) {
    const calls = code.instructions.some(isCall);
    if (calls || code.instructions.some((i) => i.form.name === 'break')) entries.add(after(code));
    for (const target of code.targets ?? []) entries.add(target);
    for (const target of directTargets(code)) (calls || target <= code.address ? entries : targets).add(target);
  }

  const blocks: Block[] = [];
  for (const [n, code] of bundles.entries()) {
    const entry = entries.has(code.address);
    const follows = n > 0 && after(bundles[n - 1]) === code.address;
    if (follows && !entry && !targets.has(code.address)) blocks[blocks.length - 1].bundles.push(code);
    else blocks.push({ bundles: [code], entry });
  }
  findLoops(blocks);
  return blocks;
}

function findLoops(blocks: Block[]): void {
  const indexOf = new Map(blocks.map((block, n) => [block.bundles[0].address, n]));
  const successors = blocks.map((block) => block.bundles.flatMap(directTargets).map((target) => indexOf.get(target)));
  let furthest = -1;
  for (const [head, block] of blocks.entries()) {
    // The loop may reach as far as the next block that something before it, or outside the region, goes to.
    const entered = successors.slice(0, head).flat();
    for (let last = head; last < blocks.length && head > furthest; last++) {
      if (last > head && (blocks[last].entry || entered.includes(last))) break;
      if (successors[last].includes(head)) block.loopEnd = last;
    }
    furthest = Math.max(furthest, block.loopEnd ?? -1);
  }
}
