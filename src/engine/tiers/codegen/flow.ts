import type { Flag } from '../../ops/ops.ts';
import { PSR } from '../../state/layout.ts';
import { OP } from '../../wasm/opcodes.ts';
import { Knowledge, psrBitsOf } from './knowledge.ts';
import type { Values } from './values.ts';

/** Writes conditionals and loops, and follows what is known at the point that the code has reached. */
export class Flow {
  knowledge: Knowledge;
  /** False after a branch that is always taken. */
  reachable = true;
  private readonly modeBits: Knowledge['bits'];

  constructor(
    private readonly values: Values,
    mode: number,
  ) {
    this.modeBits = new Map([[PSR, psrBitsOf(mode)]]);
    this.knowledge = this.initialKnowledge();
  }

  /** What the mode alone tells. */
  initialKnowledge(): Knowledge {
    return new Knowledge(new Map(), this.modeBits);
  }

  /** For a point that can be reached from anywhere. */
  restart(): void {
    this.knowledge = this.initialKnowledge();
    this.reachable = true;
  }

  when(condition: Flag, then: () => void, otherwise: (() => void) | undefined, rare: boolean): void {
    if (typeof condition === 'boolean') {
      (condition ? then : otherwise)?.();
      return;
    }
    const [before, wasReachable] = [this.knowledge.clone(), this.reachable];
    const [{ out }, done, other] = [this.values, {}, {}];
    if (otherwise) out.begin(OP.block, done);
    out.begin(OP.block, other);
    this.values.branchIf(condition, false, other, rare || undefined);
    then();
    if (otherwise) out.branch(OP.br, done);
    out.end();
    const taken = this.reachable ? this.knowledge : undefined;
    this.knowledge = before;
    this.reachable = wasReachable;
    if (otherwise) {
      otherwise();
      out.end();
    }
    const after = Knowledge.meet(taken, this.reachable ? this.knowledge : undefined);
    this.knowledge = after ?? new Knowledge();
    this.reachable = after !== undefined;
  }

  while(condition: () => Flag, body: () => void): void {
    const [done, again, wasReachable] = [{}, {}, this.reachable];
    this.knowledge = new Knowledge();
    this.values.out.begin(OP.block, done).begin(OP.loop, again);
    this.values.branchIf(condition(), false, done);
    body();
    this.values.out.branch(OP.br, again).end().end();
    this.knowledge = new Knowledge();
    this.reachable = wasReachable;
  }
}
