import type { Jit } from '../../engine/translation-cache.ts';
import { describeOutcome } from '../../recorder/execution/describe.ts';
import { verify } from '../../recorder/replay/verify.ts';
import { StandardConsole } from '../console.ts';
import { drive } from '../drive.ts';
import { withTrace } from '../with-trace.ts';

export function replay(path: string, options: { jit: Jit }): Promise<number> {
  return withTrace(path, async (trace) => {
    const { instructions, outcome } = trace.info();
    const console = new StandardConsole();
    try {
      const task = verify(trace, options.jit, (stream, bytes) => console.print(stream, bytes));
      const mismatches = await drive(task, undefined, ({ moment }) =>
        console.progress('replaying', moment, instructions),
      );
      if (outcome?.kind !== 'exit')
        console.warn(`the recording ends at moment ${instructions}: ${describeOutcome(outcome)}`);
      if (mismatches.length === 0) return 0;
      const [{ span, reason }, ...more] = mismatches;
      console.warn(`span ${span.id} (moments ${span.start} to ${span.end}) differs from the recording: ${reason}`);
      if (more.length > 0) console.warn(`later spans that differ too: ${more.length}`);
      return 1;
    } finally {
      console.close();
    }
  });
}
