import { execFile, execFileSync, spawnSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { buildProgram } from '../../src/cli/program.ts';
import { built } from '../support/cli.ts';
import { inRepo, scratch } from '../support/guest.ts';

const manifest = JSON.parse(readFileSync(inRepo('package.json'), 'utf8'));

/** Unpacks what `npm pack` makes of a fresh copy. Only the declared dependencies are linked in, to save compiling them. */
function install() {
  const [source, home] = [scratch(), scratch()];
  const unpacked = ['.gitignore', 'bench', 'scripts', 'src'];
  for (const name of ['package.json', 'README.md', 'LICENSE', ...unpacked, ...manifest.files]) {
    if (name !== 'dist' && !name.startsWith('!')) cpSync(inRepo(name), join(source, name), { recursive: true });
  }
  symlinkSync(inRepo('node_modules'), join(source, 'node_modules'));
  execFileSync('npm', ['pack', '--offline', '--pack-destination', home], { cwd: source, stdio: 'pipe' });
  execFileSync('tar', ['xzf', `${manifest.name}-${manifest.version}.tgz`], { cwd: home });
  for (const name of Object.keys(manifest.dependencies)) {
    mkdirSync(dirname(join(home, 'node_modules', name)), { recursive: true });
    symlinkSync(inRepo(`node_modules/${name}`), join(home, 'node_modules', name));
  }
  return { home, root: join(home, 'package') };
}

function expectWorking({ home, root }) {
  const run = (...args) =>
    spawnSync(process.execPath, [join(root, manifest.bin.reski), ...args], { cwd: home, encoding: 'utf8', input: '' });
  expect(run('record', '-o', 'trace', join(root, 'examples/crash/crash.efi')).status).toBe(139);
  expect(run('replay', 'trace')).toMatchObject({ status: 0, stdout: expect.stringContaining('Booting entry 3') });
  expect(run('batch', '-c', 'seek end; last command_line', join(root, 'traces/crash.trace')).stdout).toContain(
    'copy_string',
  );
  expect(run('debug', 'trace').stderr).toContain('needs a terminal');
  for (const bin of Object.values(manifest.bin)) expect(readFileSync(join(root, bin), 'utf8')).toMatch(/^#!.*node\n/);
  expect([manifest.types, 'dist/main.bytecode', 'LICENSE'].filter((name) => !existsSync(join(root, name)))).toEqual([]);
}

test('the packed package records, replays and opens the example', () => expectWorking(install()));

test('saved bytecode that is missing, damaged or that of another source is not used', () => {
  const folder = scratch();
  cpSync(dirname(built()), folder, { recursive: true });
  const bytecode = join(folder, 'main.bytecode');
  const help = () => execFileSync(process.execPath, [join(folder, 'reski.js'), '--help'], { encoding: 'utf8' });
  const [expected, saved] = [help(), readFileSync(bytecode)];
  const inParts = saved.map((byte, at) => (at % 999 === 0 && at < saved.length * 0.99 ? ~byte : byte));
  for (const damaged of [Buffer.alloc(0), saved.subarray(0, 1000), Buffer.from(saved).fill(0x55, 1000), inParts]) {
    writeFileSync(bytecode, damaged);
    expect(help()).toBe(expected);
  }
  rmSync(bytecode);
  expect(help()).toBe(expected);

  // A build of other source gives its chunks other hashes. It may break a string at any letter.
  writeFileSync(bytecode, saved);
  const hashes = [...saved.toString('latin1').matchAll(/-([A-Z\d]{8})\.js/g)].map(([, hash]) => hash);
  const anywhere = (text) => new RegExp([...text].join('(?:\\\\\\n)?'), 'g');
  for (const path of ['main.chunks', 'reski.cjs'].map((name) => join(folder, name))) {
    let text = readFileSync(path, 'utf8').replace(anywhere('without recording'), (found) => found.toUpperCase());
    for (const hash of hashes) text = text.replace(anywhere(hash), (found) => found.toLowerCase());
    writeFileSync(path, text);
  }
  expect(help()).toContain('WITHOUT RECORDING');
});

// This one needs the registry and may compile SQLite twice, so it runs only where CI is set.
test.runIf(process.env.CI)('so does one installed from a git URL', { timeout: 1_800_000 }, async () => {
  const home = scratch();
  writeFileSync(join(home, 'package.json'), '{}');
  await promisify(execFile)('npm', ['install', `git+${pathToFileURL(inRepo(''))}`], { cwd: home, maxBuffer: 2 ** 28 });
  expectWorking({ home, root: join(home, 'node_modules', manifest.name) });
});

test.each(buildProgram(() => {}).commands.map((command) => [command.name(), command]))(
  'the help of %s has an example, with options that exist',
  (name, command) => {
    let help = '';
    command.configureOutput({ writeOut: (text) => (help += text) }).outputHelp();
    const [, example] = new RegExp(`Example:\n +reski ${name} (.+)`).exec(help);
    expect(command.parseOptions(example.split(' ')).unknown).toEqual([]);
  },
);

const shell = (line) =>
  spawnSync('bash', ['-c', `reski() { "$0" "$RESKI" "$@"; }; ${line}`, process.execPath], {
    cwd: inRepo(''),
    env: { ...process.env, RESKI: built() },
    encoding: 'utf8',
    input: '',
  });

test.each([
  '--help',
  'replay traces/crash.trace',
  'calls traces/crash.trace',
  'export traces/crash.trace',
  "batch -c 'help; run' examples/crash/crash.efi",
])('a closed pipe ends %s quietly', (args) => {
  expect(shell(`exec 3> >(:); wait $!; reski ${args} >&3`).stderr).toBe('');
});

test('an error keeps its status when there is nowhere to say it', () => {
  expect(shell('exec 3> >(:); wait $!; reski info absent 2>&3').status).toBe(125);
});

test('output that cannot be written is an error', () => {
  const { status, stderr } = shell(`ulimit -f 0; reski info traces/crash.trace > "${scratch()}/out"`);
  expect({ status, stderr }).toEqual({ status: 125, stderr: 'reski: cannot write to standard output: EFBIG\n' });
});
