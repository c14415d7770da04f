/** Functions, the blocks and inlined calls in them, and their variables. */
import { once } from '../../lazy.ts';
import type { CType } from '../c-types.ts';
import { AT, TAG } from './constants.ts';
import type { Entry } from './entries.ts';
import { covers, type Range, rangesOf } from './lists.ts';
import { type Locator, locatorOf, locatorOfValue } from './locations.ts';
import { typeOf } from './types.ts';

const MAX_NESTING = 256;

/** Its functions throw a ReskiError if its debug information is damaged. */
export interface Variable {
  readonly name: string;
  readonly isParameter: boolean;
  type(): CType;
  locator(): Locator;
}

export const variableOf = (entry: Entry, name: string): Variable => ({
  name,
  isParameter: entry.tag === TAG.formal_parameter,
  type: once(() => typeOf(entry)),
  locator: once(() => locatorOf(entry)),
});

const CALL_TAGS: readonly number[] = [TAG.call_site, TAG.GNU_call_site];
const SCOPE_TAGS: readonly number[] = [TAG.lexical_block, TAG.inlined_subroutine];

/** As many as can be read. */
function childrenOf(entry: Entry | undefined): Entry[] {
  const children: Entry[] = [];
  entry?.unit.sections.noting(() => {
    for (const child of entry.children()) children.push(child);
  });
  return children;
}

export class Scope {
  readonly ranges: readonly Range[];
  readonly children = once(() => childrenOf(this.entry));
  readonly variables = once(() => this.readVariables());
  readonly frameBase = once(() => locatorOf(this.entry, AT.frame_base));
  readonly inner = once(() => this.scopesAmong(this.children(), this.depth));

  constructor(
    readonly entry: Entry,
    readonly parent?: Scope,
    private readonly depth = 0,
  ) {
    this.ranges = this.noting(() => rangesOf(entry)) ?? [];
  }

  get name(): string {
    return this.noting(() => this.entry.name) ?? '?';
  }

  get isInlined(): boolean {
    return this.entry.tag === TAG.inlined_subroutine;
  }

  /** The function, inlined or not, that this is or is a block of. */
  get function(): Scope {
    return this.parent && !this.isInlined ? this.parent.function : this;
  }

  /** The function that has the machine's frame. */
  get outermost(): Scope {
    return this.parent?.outermost ?? this;
  }

  /** Whether it can jump to another function, which may jump back to it in the same frame. */
  get makesTailCalls(): boolean {
    const isTailCall = (each: Entry): boolean => each.has(AT.call_tail_call) || each.has(AT.GNU_tail_call);
    return this.children().some(isTailCall) || this.inner().some((each) => each.makesTailCalls);
  }

  /** The value of a parameter, given by the offset of its entry, in the call that returns to an address. */
  argumentOfCall(returnPc: bigint, parameter: number): Locator | undefined {
    const site = this.children().find(
      (each) =>
        CALL_TAGS.includes(each.tag) && (each.address(AT.call_return_pc) ?? each.address(AT.low_pc)) === returnPc,
    );
    if (!site) return this.parent?.argumentOfCall(returnPc, parameter);
    const argument = childrenOf(site).find(
      (each) => (each.reference(AT.call_parameter) ?? each.reference(AT.abstract_origin))?.offset === parameter,
    );
    const expression = argument?.block(AT.call_value) ?? argument?.block(AT.GNU_call_site_value);
    return expression && locatorOfValue(site.unit, expression);
  }

  covers(pc: bigint): boolean {
    return this.ranges.some((range) => covers(range, pc));
  }

  innermostAt(pc: bigint): Scope {
    return (
      this.inner()
        .find((scope) => scope.covers(pc))
        ?.innermostAt(pc) ?? this
    );
  }

  private noting<T>(read: () => T): T | undefined {
    return this.entry.unit.sections.noting(read);
  }

  /** A block with no code of its own stands for the scopes in it. */
  private scopesAmong(entries: readonly Entry[], depth: number): Scope[] {
    if (depth > MAX_NESTING) return [];
    return entries
      .filter(({ tag }) => SCOPE_TAGS.includes(tag))
      .flatMap((entry) => {
        const scope = new Scope(entry, this, depth + 1);
        return scope.ranges.length > 0 ? scope : this.scopesAmong(scope.children(), depth + 1);
      });
  }

  /** In the order of the source, which only an abstract entry keeps. That also has those with no concrete entry. */
  private readVariables(): Variable[] {
    const isVariable = ({ tag }: Entry): boolean => tag === TAG.variable || tag === TAG.formal_parameter;
    const originOf = (entry: Entry): Entry | undefined => this.noting(() => entry.reference(AT.abstract_origin));
    const concrete = new Map(
      this.children()
        .filter(isVariable)
        .map((entry) => [(originOf(entry) ?? entry).offset, entry]),
    );
    const abstract = childrenOf(originOf(this.entry)).filter(isVariable);
    const entries = new Set([...abstract.map((entry) => concrete.get(entry.offset) ?? entry), ...concrete.values()]);
    return [...entries].flatMap((entry) => {
      const name = entry.has(AT.declaration) ? undefined : this.noting(() => entry.name);
      return name ? variableOf(entry, name) : [];
    });
  }
}
