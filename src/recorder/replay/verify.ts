import { saveProcessor } from '../../engine/snapshot.ts';
import type { Jit } from '../../engine/translation-cache.ts';
import { Pace, type Task } from '../execution/task.ts';
import type { Console } from '../recording/port.ts';
import { StateHash } from '../trace/format/hash.ts';
import type { Span } from '../trace/format/schema.ts';
import type { TraceReader } from '../trace/store/reader.ts';
import { Divergence, Player } from './player.ts';

export interface Mismatch {
  /** It starts at the previous hash. The stretch after the last hash of an incomplete trace has the next id. */
  readonly span: Pick<Span, 'id' | 'start' | 'end'>;
  readonly reason: string;
}

/** Executes a whole recording again, printing its output. Gives the spans that did not come out as recorded. */
export function* verify(trace: TraceReader, jit: Jit, print: Console['print']): Task<Mismatch[]> {
  const { instructions } = trace.info();
  const player = new Player(trace, { jit, tracking: true });
  const { machine } = player;
  const output = trace.output(instructions);
  let piece = output.next();
  const printUpTo = (moment: number): void => {
    for (; !piece.done && piece.value.moment <= moment; piece = output.next())
      print(piece.value.stream, piece.value.data);
  };

  function* runTo(end: number): Task<string | undefined> {
    const pace = new Pace();
    try {
      player.settle();
      while (machine.moment < end) {
        player.advance(end, pace.pause(machine.moment));
        if (!pace.due()) continue;
        printUpTo(machine.moment);
        yield { moment: machine.moment };
      }
      return undefined;
    } catch (error) {
      if (error instanceof Divergence) return error.message;
      throw error;
    } finally {
      printUpTo(end);
    }
  }

  for (const _ of trace.blobs.check()) yield { moment: 0 };
  const mismatches: Mismatch[] = [];
  let previous = trace.span(0) ?? trace.damaged('its first span is missing');
  player.restoreSpan(previous);
  for (const span of trace.hashedSpans()) {
    if (span.end > instructions) break;
    let reason = yield* runTo(span.end);
    const state = { processor: saveProcessor(machine), mappings: machine.memory.layout };
    const { written } = machine.memory.takeChanges();
    const hash = new StateHash(
      previous.hash,
      state,
      written.map(({ page }) => page),
    );
    for (const { bytes } of written) hash.add(bytes);
    if (hash.finish() !== span.hash) reason ??= 'the state at its end has another hash';
    if (reason) {
      mismatches.push({ span, reason });
      player.restoreSpan(span);
    }
    previous = span;
  }
  const reason = yield* runTo(instructions);
  if (reason) mismatches.push({ span: { id: previous.id + 1, start: previous.end, end: instructions }, reason });
  return mismatches;
}
