import { readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { hostFiles } from '../../src/host/files.ts';
import { Keyboard } from '../../src/host/keyboard.ts';
import { SYSCALLS } from '../../src/linux/calls/index.ts';
import { complete } from '../../src/recorder/execution/task.ts';
import { LiveRun } from '../../src/recorder/recording/live.ts';
import { verify } from '../../src/recorder/replay/verify.ts';
import { guestOptions, inRepo } from '../support/guest.ts';
import { guest, passing, scenario } from './scenario.ts';

describe('files', () => {
  test.each(['bad_arguments', 'pipes', 'special_files'])('%s', async (name) => {
    expect((await passing('files', name)).warnings).toEqual([]);
  });

  test('writes reach the host, and a replay does not repeat them', async () => {
    const { directory, errors, timeline } = await passing('files', 'contents');
    expect(errors).toBe('ello!');
    expect(readFileSync(join(directory, 'a'), 'utf8')).toBe('Jello!');
    rmSync(join(directory, 'a'));
    expect(complete(verify(timeline.trace, true, () => {}))).toEqual([]);
    expect(readdirSync(directory)).toEqual([]);
  });

  test("directories and links are the host's", async () => {
    const { directory } = await passing('files', 'directories');
    expect(statSync(join(directory, 'd/link')).mtimeMs).toBe(1_000_000);
  });

  test('piped input arrives whole, and then ends', async () => {
    const input = Array.from({ length: 20_000 }, (_, n) => `line ${n}\n`).join('');
    expect((await scenario('files', 'cat', { input })).output).toBe(`${input}ok\n`);
  });

  test('a terminal gives lines, hidden lines and single keys, and the run pauses for each', async () => {
    const { options, printed } = await guestOptions(guest('files.elf'), { args: ['terminal'] });
    const terminal = new Keyboard({ info: () => ({ input: true, output: true, rows: 30, columns: 100 }) });
    const run = new LiveRun({ ...options, host: { files: hostFiles, terminal } });
    const typing = ['one\ntwo\n', 'secx\x7f', 'ret\r', 'k'];
    const modes = [];
    while (!run.outcome) {
      if (!run.advance(Infinity).blocked) continue;
      modes.push(terminal.raw);
      terminal.type(Buffer.from(typing.shift()));
    }
    expect(printed.output).toBe('ok\n');
    expect([...modes, terminal.raw]).toEqual([false, true, true, true, false]);
  });
});

describe('memory', () => {
  test.each(['anonymous', 'larger_stack'])('%s', async (name) => {
    await passing('memory', name);
  });

  test('the debugger can follow the heap', async () => {
    const { trace, end } = (await passing('memory', 'heap')).timeline;
    const heapAt = (moment) => trace.notes('process', moment).find(({ key }) => key === 'heap').value;
    expect(BigInt(heapAt(end)) - BigInt(heapAt(0))).toBe(3n * 4096n + 1n);
    const heap = trace.notes('memory', end).filter(({ value }) => value.type === 'heap');
    expect(heap.map(({ value }) => value.pages)).toEqual([3]);
  });

  test('a shared mapping reaches its file by the end of the run', async () => {
    const { directory } = await passing('memory', 'mapped_file');
    expect(readFileSync(join(directory, 'a'), 'utf8')).toBe('ABCd');
  });

  test('a library is an image while it is mapped', async () => {
    const { trace, end } = (await passing('memory', 'library', { args: [guest('interpreter.so')] })).timeline;
    const [mapping] = trace.calls({ pattern: 'mmap' });
    const names = (moment) => trace.images(moment).map(({ name }) => name);
    expect(names(mapping.ended)).toContain(guest('interpreter.so'));
    expect(names(end)).toEqual([guest('memory.elf')]);
  });
});

describe('the process', () => {
  test('gets its arguments, environment and auxiliary vector', async () => {
    const { output } = await scenario('process', 'arguments', { args: ['a b', '', 'é'], environment: ['A=1', 'B='] });
    expect(output).toBe('a b\n\né\nA=1\nB=\nok\n');
  });

  test('sleeps an hour in no time', async () => {
    await passing('process', 'clocks');
  });

  test('has randomness that follows from the clock', async () => {
    const bytesAt = async (clock) => (await scenario('process', 'randomness', { clock })).output;
    expect(await bytesAt(1)).toBe(await bytesAt(1));
    expect(await bytesAt(1)).not.toBe(await bytesAt(2));
  });

  test('is told ENOSYS, and the user is told once', async () => {
    expect((await passing('process', 'unsupported')).warnings).toEqual([
      'system call inotify_init is not implemented, and fails with ENOSYS',
      'system call syscall_7777 is not implemented, and fails with ENOSYS',
    ]);
  });

  test('leaves its calls decoded in the trace', async () => {
    const { timeline, status } = await scenario('process', 'traced');
    expect(status).toBe(7);
    expect([...timeline.trace.calls({})]).toMatchObject([
      {
        name: 'open',
        args: { path: 'absent', flags: 'O_WRONLY|O_APPEND', mode: '0644' },
        status: 'ENOENT',
        failed: true,
      },
      { name: 'write', args: { fd: 2, buffer: 'a\\x1b\n', count: 3 }, status: '3', failed: false },
      { name: 'getrlimit', args: { resource: 'RLIMIT_NOFILE' }, results: { old: '{soft=0x400, hard=0x1000}' } },
      { name: 'exit', args: { status: 0x107 } },
    ]);
  });
});

test('the manual lists every call', () => {
  const listed = readFileSync(inRepo('docs/linux.md'), 'utf8').split('## System calls')[1].split(/\W+/);
  expect([...SYSCALLS.values()].map(({ name }) => name).filter((name) => !listed.includes(name))).toEqual([]);
});
