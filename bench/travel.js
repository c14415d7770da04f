// Times questions about the past, on a trace of the project's own workloads. `node bench/travel.js [ROUNDS]`
import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { open } from '../dist/index.js';

const here = (path) => fileURLToPath(new URL(path, import.meta.url));
/** 252 rounds are two billion instructions. */
const rounds = process.argv[2] ?? '252';
const SAMPLES = 60;
const GOLDEN = (Math.sqrt(5) - 1) / 2;

async function milliseconds(work) {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

const folder = mkdtempSync(join(tmpdir(), 'reski-bench-'));
try {
  const path = join(folder, 'trace');
  const record = [here('../dist/reski.js'), 'record', '-o', path, here('workloads.elf'), 'heapsort', rounds];
  const recording = await milliseconds(() => spawnSync(process.execPath, record));
  let trace;
  const times = { open: [await milliseconds(async () => (trace = await open(path)))] };
  const questions = {
    back: () => trace.command('back'),
    'last, busy': () => trace.last('neighbours+4,4'),
    'last, quiet beside busy': () => trace.last('neighbours,4'),
  };
  for (let n = 1; n <= SAMPLES; n++) {
    // These moments spread evenly, and each is far from the last.
    const seek = () => trace.seek(Math.floor(((n * GOLDEN) % 1) * trace.end));
    for (const [name, ask] of Object.entries({ seek, ...questions })) {
      times[name] = [...(times[name] ?? []), await milliseconds(ask)];
    }
  }
  const row = (samples) => {
    const at = (share) => samples.toSorted((a, b) => a - b)[Math.floor(share * (samples.length - 1))];
    const rounded = (value, digits) => Number(value.toFixed(digits));
    return {
      'median ms': rounded(at(0.5), 1),
      '95% ms': rounded(at(0.95), 1),
      'worst ms': rounded(at(1), 1),
      '95% / recording': rounded(at(0.95) / recording, 4),
    };
  };
  console.log(`${trace.end} instructions; peak memory ${Math.round(process.resourceUsage().maxRSS / 1024)} MiB`);
  console.table(Object.fromEntries(Object.entries(times).map(([name, samples]) => [name, row(samples)])));
  trace.close();
} finally {
  rmSync(folder, { recursive: true });
}
