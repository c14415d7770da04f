import { expand as storeDeltas } from '../../recorder/replay/deltas.ts';
import { TraceFile } from '../../recorder/trace/store/file.ts';
import { TraceReader } from '../../recorder/trace/store/reader.ts';
import { query } from '../query.ts';

export async function expand(path: string, { from, to }: { from?: number; to?: number } = {}): Promise<number> {
  const file = TraceFile.open(path, true);
  try {
    const trace = new TraceReader(file);
    await query('storing deltas', trace.info().instructions, () => storeDeltas(trace, from, to));
    return 0;
  } finally {
    file.close();
  }
}
