/** `--expect` and `--fail-on`: ends a run by what its console shows. */
import type { Outcome, Stream } from '../../engine/guest.ts';
import { EscapeFilter } from '../../host/escapes.ts';
import type { Launch } from '../../host/launch.ts';

const [PASSED, FAILED] = [0, 1];

const quoted = (texts: Iterable<string>): string => [...texts].map((text) => `"${text}"`).join(' and ');

export class Verdict {
  private readonly missing: Set<string>;
  private readonly failOn: readonly string[];
  /** A text can come in pieces, so this many characters are kept of what a stream has shown. */
  private readonly keptCharacters: number;
  private readonly streams = new Map<Stream, { readonly filter: EscapeFilter; tail: string }>();

  private constructor(private readonly launch: Launch) {
    this.missing = new Set(launch.expect);
    this.failOn = launch.failOn ?? [];
    this.keptCharacters = Math.max(...[...this.missing, ...this.failOn].map(({ length }) => length));
  }

  static of(launch: Launch): Verdict | undefined {
    return launch.expect?.length || launch.failOn?.length ? new Verdict(launch) : undefined;
  }

  /** Returns how the run ends, if this output decides that. Colours and carriage returns are not part of the text. */
  see(stream: Stream, bytes: Uint8Array): Outcome | undefined {
    const shown = this.streams.get(stream) ?? { filter: new EscapeFilter(false), tail: '' };
    this.streams.set(stream, shown);
    const text = shown.tail + shown.filter.filter(bytes);
    shown.tail = text.slice(-this.keptCharacters);
    const failure = this.failOn.find((each) => text.includes(each));
    if (failure !== undefined) return { kind: 'exit', status: FAILED, message: `the console showed "${failure}"` };
    const wasWaiting = this.missing.size > 0;
    for (const each of this.missing) if (text.includes(each)) this.missing.delete(each);
    if (!wasWaiting || this.missing.size > 0) return undefined;
    return { kind: 'exit', status: PASSED, message: `the console showed ${quoted(this.launch.expect ?? [])}` };
  }

  /** A run that ends in any other way has failed if a text is still missing. */
  judge(outcome: Outcome): Outcome {
    if (this.missing.size === 0) return outcome;
    const how = outcome.message ?? (outcome.kind === 'exit' ? `the program exited with status ${outcome.status}` : '');
    return {
      ...outcome,
      status: FAILED,
      message: `${how && `${how}; `}the console never showed ${quoted(this.missing)}`,
    };
  }
}
