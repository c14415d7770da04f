// Times whole processes, and prints ratios from this one run. `npm run bench -- --help` lists the options.
import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, statSync } from 'node:fs';
import { cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Command } from 'commander';

const here = (path) => fileURLToPath(new URL(path, import.meta.url));
/** Rounds that take each workload a few seconds on Ski. */
const WORKLOADS = { heapsort: 100, calls: 300, bytecode: 200, euclid: 100, mandelbrot: 100 };

const command = new Command('npm run bench --')
  .argument('[programs...]', 'further Linux programs, each with its arguments in one quoted word')
  .option('--peer <bski>', "Ski's bski, to compare with")
  .option('--runs <n>', 'runs of each, of which the median counts', Number, 3)
  .option('--only', "leave out the project's own workloads")
  .parse();
const { peer, runs, only } = command.opts();
const own = Object.entries(WORKLOADS).map(([name, rounds]) => [name, [here('workloads.elf'), name, `${rounds}`]]);
const SYSTEM = here('system.elf');
const programs = [
  ...(only ? [] : [...own, ['system', [SYSTEM]]]),
  ...command.args.map((line) => [line, line.split(' ')]),
];

const folder = mkdtempSync(join(tmpdir(), 'reski-bench-'));
const trace = join(folder, 'trace');
const cache = join(folder, 'cache');
process.env.RESKI_CACHE = cache;
const reski = (...args) => [process.execPath, here('../dist/reski.cjs'), ...args];
const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

function time([program, ...args]) {
  const start = performance.now();
  const { stdout, status, error } = spawnSync(program, args, {
    maxBuffer: 2 ** 30,
    stdio: ['ignore', 'pipe', 'ignore'],
  });
  if (error) throw error;
  return { seconds: (performance.now() - start) / 1000, stdout, status };
}

/** The commands take turns, so that a slow spell of the machine falls on all alike. */
const takeTurns = (commands, turns) => Array.from({ length: turns }, () => commands.map(time));
const medians = (rounds) => rounds[0].map((_, n) => median(rounds.map((round) => round[n].seconds)));

function race(commands) {
  const rounds = takeTurns(commands, runs);
  const [first, ...rest] = rounds.flat();
  if (rest.some(({ stdout, status }) => status !== first.status || !stdout.equals(first.stdout))) {
    throw new Error(`the results differ: ${commands[0].join(' ')}`);
  }
  return medians(rounds);
}

try {
  const rows = {};
  const ratios = [];
  for (const [name, guest] of programs) {
    const commands = [reski('run', ...guest), reski('record', '--force', '-o', trace, ...guest)];
    const mode = guest[0] === SYSTEM ? [] : ['-forceuser'];
    const cold = median(
      Array.from({ length: Math.ceil(runs / 3) }, () => {
        rmSync(cache, { recursive: true, force: true });
        return time(commands[0]).seconds;
      }),
    );
    // Recording has translations of its own.
    time(commands[1]);
    const [run, record, ski] = race(peer ? [...commands, [peer, '-noconsole', '-nonet', ...mode, ...guest]] : commands);
    const { instructions } = JSON.parse(time(reski('info', '--json', trace)).stdout);
    if (peer) ratios.push(ski / run);
    rows[name] = {
      'M insts/s': Math.round(instructions / run / 1e6),
      ...(peer && { 'x Ski': Number((ski / run).toFixed(2)) }),
      'cold/warm': Number((cold / run).toFixed(2)),
      'record/run': Number((record / run).toFixed(2)),
      'bytes/inst': Number((statSync(trace).size / instructions).toFixed(4)),
    };
  }
  console.log(`${cpus().length} x ${cpus()[0].model}, Node ${process.versions.node}`);
  console.table(rows);
  if (peer) console.log(`geometric mean: ${(ratios.reduce((a, b) => a * b) ** (1 / ratios.length)).toFixed(2)} x Ski`);
  const starts = [[process.execPath, '-e', '0'], reski('run', here('workloads.elf'), 'calls', '0')];
  const [bare, trivial] = medians(takeTurns(starts, 5 * runs));
  console.log(`a trivial program: ${(trivial / bare).toFixed(2)} x node -e 0`);
} finally {
  rmSync(folder, { recursive: true });
}
