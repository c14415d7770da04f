import { TraceFile } from '../recorder/trace/store/file.ts';
import { TraceReader } from '../recorder/trace/store/reader.ts';

export async function withTrace<T>(path: string, use: (trace: TraceReader) => T | Promise<T>): Promise<T> {
  const file = TraceFile.open(path);
  try {
    return await use(new TraceReader(file));
  } finally {
    file.close();
  }
}
