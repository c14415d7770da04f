/** `--expect` and `--fail-on`: ends a run by what its console shows. */
import type { Outcome, Stream } from '../../engine/guest.ts';
import { EscapeFilter } from '../../host/escapes.ts';
import type { Launch } from '../../host/launch.ts';

const [PASSED, FAILED] = [0, 1];
/** A serial console sends a byte at a time. The rest of its line, such as the reason for a panic, is waited for this long. */
const REST_OF_LINE_INSTRUCTIONS = 1_000_000;
const NEWLINE = 0x0a;

const quoted = (texts: Iterable<string>): string => [...texts].map((text) => `"${text}"`).join(' and ');

export class Verdict {
  /** Once the console has decided: how the run ends, and by which moment. */
  decided: { readonly outcome: Outcome; readonly moment: number } | undefined;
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

  see(stream: Stream, bytes: Uint8Array, moment: number): void {
    const outcome = this.decided?.outcome ?? this.match(this.textEndingIn(stream, bytes));
    if (!outcome) return;
    if (bytes.length > 1 || bytes[0] === NEWLINE) this.decided = { outcome, moment };
    else this.decided ??= { outcome, moment: moment + REST_OF_LINE_INSTRUCTIONS };
  }

  /** What becomes of a run that ends in any other way. */
  judge(outcome: Outcome): Outcome {
    if (this.decided) return this.decided.outcome;
    if (this.missing.size === 0) return outcome;
    const how = outcome.message ?? (outcome.kind === 'exit' ? `the program exited with status ${outcome.status}` : '');
    const message = `${how && `${how}; `}the console never showed ${quoted(this.missing)}`;
    return { ...outcome, status: FAILED, message };
  }

  /** Colours and carriage returns are not part of the text. */
  private textEndingIn(stream: Stream, bytes: Uint8Array): string {
    const shown = this.streams.get(stream) ?? { filter: new EscapeFilter(false), tail: '' };
    this.streams.set(stream, shown);
    const text = shown.tail + shown.filter.filter(bytes);
    shown.tail = text.slice(-this.keptCharacters);
    return text;
  }

  private match(text: string): Outcome | undefined {
    const failure = this.failOn.find((each) => text.includes(each));
    if (failure !== undefined) return { kind: 'exit', status: FAILED, message: `the console showed "${failure}"` };
    const wasWaiting = this.missing.size > 0;
    for (const each of this.missing) if (text.includes(each)) this.missing.delete(each);
    if (!wasWaiting || this.missing.size > 0) return undefined;
    return { kind: 'exit', status: PASSED, message: `the console showed ${quoted(this.launch.expect ?? [])}` };
  }
}
