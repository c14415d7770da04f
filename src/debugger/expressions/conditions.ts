/** Conditions on breakpoints and on lists of calls. They are source expressions. */
import type { MachineView } from '../../engine/view.ts';
import { ReskiError } from '../../errors.ts';
import type { Call } from '../../recorder/trace/format/schema.ts';
import type { Inspector } from './source/inspector.ts';
import type { ExtraNames } from './source/lookup.ts';
import type { SourceExpression } from './source/syntax.ts';
import { quoted } from './suggestions.ts';

const NUMBER = /^(0x[\da-f]+|-?\d+)$/;
const LITERAL = /"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'/g;
const IDENTIFIER = /(?<![\w.])[A-Za-z_]\w*/g;
const READS_MEMORY = /(^|[^\w\s)])\s*\*|\[|->/;

/** What an EFI or system call was given and passed out, and its `status`: a number or a string each. */
export function namesOfCall({ args, results, status }: Call): ExtraNames {
  const values = Object.entries({ ...results, ...args, ...(status === null ? {} : { status }) });
  const plain = (value: string | number | boolean | null): bigint | string => {
    if (typeof value === 'string') return NUMBER.test(value) ? BigInt(value) : value;
    return BigInt(Math.trunc(Number(value)));
  };
  return Object.fromEntries(values.map(([name, value]) => [name, plain(value)]));
}

/** A condition of `--where`. Where it has no value, it does not hold; if it never has one, that is an error. */
export class Filter {
  private readonly expression: SourceExpression;
  private failure: ReskiError | undefined;
  private evaluated = false;

  constructor(
    private readonly inspector: Inspector,
    text: string,
  ) {
    this.expression = inspector.compile(text);
  }

  holds(view: MachineView, names?: ExtraNames): boolean {
    try {
      const holds = this.inspector.holds(this.expression, view, names);
      this.evaluated = true;
      return holds;
    } catch (error) {
      if (!(error instanceof ReskiError)) throw error;
      this.failure ??= error;
      return false;
    }
  }

  /** Nothing is executed for this, so the condition can use only what the trace has of each call. */
  *calls(calls: Iterable<Call>): Generator<Call> {
    const code = this.expression.text.replace(LITERAL, '0');
    if (READS_MEMORY.test(code))
      throw new ReskiError('a condition on EFI or system calls cannot read memory; "ebs" can');
    const used = code.match(IDENTIFIER) ?? [];
    for (const call of calls) {
      const names = namesOfCall(call);
      const unknown = used.find((name) => !Object.hasOwn(names, name));
      if (unknown) this.failure ??= new ReskiError(`none of these calls has the argument ${quoted(unknown)}`);
      else if (this.holds(this.inspector.timeline.view, names)) yield call;
    }
    this.finish();
  }

  finish(): void {
    if (this.failure && !this.evaluated) throw this.failure;
  }
}
