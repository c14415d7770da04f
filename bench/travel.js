// Times questions about the past. `node bench/travel.js --help` lists the options.
import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, statSync } from 'node:fs';
import { cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Command } from 'commander';

const here = (path) => fileURLToPath(new URL(path, import.meta.url));
const NEIGHBOURS = { busy: 'neighbours+4,4', 'quiet beside busy': 'neighbours,4' };
const heapsort = (rounds) => [here('workloads.elf'), 'heapsort', `${rounds}`];
const services = ['--symbols', here('services.so'), here('services.efi')];
const OWN = {
  '2 billion': heapsort(252),
  '20 billion': heapsort(2520),
  '100,000 calls': ['--max-insts', '8660000', ...services],
  'a million calls': services,
};

const command = new Command('node bench/travel.js')
  .argument('[programs...]', 'further programs, each with its options and arguments in one quoted word, or traces')
  .option('--last <location...>', 'what to ask `last` about in those')
  .option('--samples <n>', 'moments at which each question is asked', Number, 200)
  .option('--only [name]', `leave out the project's own guests, or all but one: ${Object.keys(OWN).join('; ')}`)
  .parse();
const { last = [], samples, only } = command.opts();
const runs = [
  ...Object.entries(OWN).flatMap(([name, args]) => (!only || only === name ? [[name, args, NEIGHBOURS]] : [])),
  ...command.args.map((line) => [line, line.split(' '), Object.fromEntries(last.map((each) => [each, each]))]),
];

const node = (script, ...args) =>
  spawnSync(process.execPath, [here(script), ...args], { encoding: 'utf8', maxBuffer: 2 ** 30, input: '' });

function row(times) {
  const at = (share) => Number(times.toSorted((a, b) => a - b)[Math.ceil(share * times.length) - 1].toFixed(1));
  return { 'first ms': Number(times[0].toFixed(1)), 'median ms': at(0.5), '95% ms': at(0.95), 'worst ms': at(1) };
}

/** The least of five processes that seek, less that of five that stay at the start. The first warms the cache. */
function firstSeekOfBatch(path, moment) {
  const least = (goal) =>
    Math.min(
      ...Array.from({ length: 5 }, () => {
        const start = performance.now();
        node('../dist/reski.cjs', 'batch', '-c', `seek ${goal}`, path);
        return performance.now() - start;
      }),
    );
  return least(moment) - least(0);
}

const folder = mkdtempSync(join(tmpdir(), 'reski-bench-'));
try {
  console.log(`${cpus().length} x ${cpus()[0].model}, Node ${process.versions.node}`);
  for (const [name, args, locations] of runs) {
    const given = args.length === 1 && node('../dist/reski.js', 'info', args[0]).status === 0;
    const path = given ? args[0] : join(folder, 'trace');
    rmSync(join(folder, 'trace'), { force: true });
    const start = performance.now();
    const recorder = given ? undefined : node('../dist/reski.js', 'record', '-o', path, ...args);
    const recording = given ? '' : `, recorded in ${((performance.now() - start) / 1000).toFixed(1)} s`;
    // In a process of its own, nothing has been translated yet, and the peak of memory is that of this trace.
    process.env.RESKI_CACHE = join(folder, 'cache');
    rmSync(process.env.RESKI_CACHE, { recursive: true, force: true });
    const asked = node('questions.js', JSON.stringify({ path, samples, locations }));
    if (asked.status !== 0) throw new Error(`${name}: ${recorder?.stderr ?? ''}${asked.stderr}`);
    const { times, firstMoment, peak } = JSON.parse(asked.stdout);
    const again = node('questions.js', JSON.stringify({ path, samples: 1, locations: {} }));
    times['seek, warm cache'] = JSON.parse(again.stdout).times.seek;
    const { instructions, calls } = JSON.parse(node('../dist/reski.js', 'info', '--json', path).stdout);
    times['the same, command line'] = [firstSeekOfBatch(path, firstMoment)];
    const mebibytes = (statSync(path).size / 2 ** 20).toFixed(1);
    console.log(`\n${name}: ${instructions} instructions, ${calls} calls, ${mebibytes} MiB${recording}`);
    console.log(`peak memory while asking: ${Math.round(peak / 2 ** 20)} MiB`);
    console.table(Object.fromEntries(Object.entries(times).map(([question, each]) => [question, row(each)])));
  }
} finally {
  rmSync(folder, { recursive: true });
}
