import { execSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { copyFileSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { openDatabase } from '../../src/recorder/trace/store/sqlite.ts';
import { built, jsonLines, reski } from '../support/cli.ts';
import { inRepo, scratch } from '../support/guest.ts';

const WORKLOADS = inRepo('bench/workloads.elf');
const CRASH = inRepo('examples/crash/crash.efi');
const FIXTURE = inRepo('traces/crash.trace');
const info = (trace) => jsonLines(reski(['info', '--json', trace]).stdout)[0];

function altered(sql) {
  const path = join(scratch(), 'trace');
  copyFileSync(FIXTURE, path);
  openDatabase(path).exec(sql).close();
  return path;
}

function expectRefusal(args, cause) {
  const { status, stderr } = reski(args);
  expect(stderr).toMatch(/^reski: .*\n$/);
  expect(stderr).toContain(cause);
  expect(status).toBe(125);
}

describe('run and record', () => {
  test("a Linux program's output and status are the command's", () => {
    expect(reski(['run', WORKLOADS, 'calls', '2'])).toEqual({ status: 0, stdout: '000000000017dd20\n', stderr: '' });
    expect(reski(['run', WORKLOADS, '--stats']).status).toBe(2);
  });

  test('a fault gives cause, address, moment and call stack', () => {
    const { status, stderr } = reski(['run', CRASH]);
    expect(status).toBe(139);
    expect(stderr).toMatch(
      /unmapped address: reading 0x296775626564, at moment \d+\n.*#0 0x\w+ append_option.*crash\.c:\d+.*\n.*#1 .* build_command_line/,
    );
  });

  test('--max-insts leaves a complete trace', () => {
    const trace = join(scratch(), 'trace');
    expect(reski(['record', '-o', trace, '--max-insts', '12345', WORKLOADS, 'calls', '9']).status).toBe(124);
    expect(info(trace)).toMatchObject({ instructions: 12345, complete: true, ended: 'limit', format: 3 });
  });

  test('a trace is overwritten only with --force, and only by a program that loads', () => {
    const folder = scratch();
    const [trace, broken] = [join(folder, 'trace'), join(folder, 'broken.efi')];
    writeFileSync(trace, 'precious');
    writeFileSync(broken, readFileSync(CRASH).subarray(0, 900));
    expectRefusal(['record', '-o', trace, CRASH], '--force');
    expectRefusal(['record', '--force', '-o', trace, broken], 'truncated');
    expect([readFileSync(trace, 'utf8'), readdirSync(folder)]).toEqual(['precious', ['broken.efi', 'trace']]);
    reski(['record', '--force', '-o', trace, CRASH]);
    expect(info(trace).ended).toBe('fault');
  });

  test('the same clock gives the same hash in any time zone', () => {
    const [first, second] = ['UTC', 'Asia/Kathmandu'].map((TZ) => {
      const trace = join(scratch(), 'trace');
      reski(['record', '-o', trace, '--clock', '2003-06-30T12:00', CRASH], { env: { ...process.env, TZ } });
      return info(trace);
    });
    expect(first.clock).toBe('2003-06-30T12:00:00.000Z');
    expect(second.hash).toBe(first.hash);
  });

  test.each([
    ['SIGKILL', { complete: false, ended: null }],
    ['SIGINT', { complete: true, ended: 'interrupted' }],
  ])('a recorder that gets %s leaves a trace that replays', async (signal, expected) => {
    const trace = join(scratch(), 'trace');
    const child = spawn(process.execPath, [built(), 'record', '-o', trace, WORKLOADS, 'calls', '99999'], {
      stdio: 'ignore',
    });
    const exited = once(child, 'exit');
    try {
      while (!(info(trace)?.instructions > 0) && child.exitCode === null) await setTimeout(20);
    } finally {
      child.kill(signal);
    }
    await exited;
    expect(info(trace)).toMatchObject(expected);
    expect(reski(['replay', trace]).status).toBe(0);
  });

  test.each([
    [['run', 'absent.efi'], 'cannot read absent.efi: no such file'],
    [['run', inRepo('package.json')], 'neither an EFI'],
    [['run', FIXTURE], 'is a trace'],
    [['run', '--clock', 'noon', CRASH], 'ISO time'],
    [['record', '-o', '/absent/trace', CRASH], 'cannot create /absent/trace'],
    [['recrod'], 'Did you mean record?'],
  ])('%j is refused in one line', expectRefusal);
});

describe('the traces of format version 2', () => {
  test('a bare system replays, and has its threads', () => {
    const path = inRepo('traces/threads.trace');
    expect([reski(['replay', path]).status, info(path)]).toMatchObject([0, { kind: 'bare', status: 3, format: 2 }]);
    const { stdout } = reski(['batch', '-c', 'seek end; last counter', path]);
    expect(stdout).toContain('0x31f -> 0x320 by instruction\nmoment 14389,');
  });

  test('a kernel under EFI replays, with its devices', () => {
    const path = inRepo('traces/interrupts.trace');
    expect(reski(['replay', path])).toMatchObject({ status: 0, stdout: expect.stringContaining('woken = ef') });
    expect(info(path)).toMatchObject({ kind: 'efi', events: 204, format: 2 });
  });
});

describe('the trace of format version 1', () => {
  test('replays, and is not altered by being read', () => {
    const before = readFileSync(FIXTURE);
    const { status, stdout } = reski(['replay', FIXTURE]);
    expect([status, stdout.split('\n').at(-2)]).toEqual([0, 'Booting entry 3']);
    expect(info(FIXTURE)).toMatchObject({
      program: 'crash.efi',
      complete: true,
      ended: 'fault',
      status: 139,
      format: 1,
    });
    expect(readFileSync(FIXTURE).equals(before)).toBe(true);
  });

  test('lists calls by pattern and by failure', () => {
    const names = (...args) =>
      jsonLines(reski(['calls', '--json', FIXTURE, ...args]).stdout).map((c) => `${c.name} ${c.status}`);
    expect(names('--failed')).toEqual([
      'GetVariable EFI_NOT_FOUND',
      'GetVariable EFI_NOT_FOUND',
      'GetMemoryMap EFI_BUFFER_TOO_SMALL',
    ]);
    expect(names('*pages')).toEqual(['AllocatePages EFI_SUCCESS']);
    expect(names("%' OR 1 --")).toEqual([]);
  });

  test('answers the queries in the specification', () => {
    const database = openDatabase(FIXTURE, { readonly: true });
    const queries = [...readFileSync(inRepo('docs/trace-format.md'), 'utf8').matchAll(/```sql\n(.*?)```/gs)];
    expect(queries.map(([, sql]) => database.prepare(sql).all().length > 0)).toEqual([true, true, true]);
    database.close();
  });

  test('a closed pipe ends a listing quietly', () => {
    const command = `("${process.execPath}" "${built()}" disasm "${CRASH}" | true) 2>&1`;
    expect(execSync(command, { encoding: 'utf8' })).toBe('');
  });
});

describe('a trace that has been tampered with', () => {
  test.each([
    ["UPDATE spans SET hash = '0' WHERE id = 1", 'another hash'],
    ['UPDATE events SET moment = moment + 1 WHERE id = 5', 'leaves the recording'],
  ])('%s: replay names the span', (sql, reason) => {
    const { status, stderr } = reski(['replay', altered(sql)]);
    expect(stderr).toMatch(new RegExp(`span 1 \\(moments 0 to \\d+\\) differs.*${reason}`));
    expect(status).toBe(1);
  });

  test.each([
    ['PRAGMA user_version = 4', 'format version 4'],
    ['PRAGMA application_id = 0', 'not a reski trace'],
    ['DELETE FROM events WHERE id = 3', 'event 3 is missing'],
    ['UPDATE blobs SET data = substr(data, 1, 40)', 'fails its checksum'],
    ['DROP TABLE pages', 'is damaged'],
    ['DROP TABLE run; CREATE VIEW run AS SELECT 1', 'other than tables'],
  ])('%s: it is refused', (sql, cause) => expectRefusal(['replay', altered(sql)], cause));
});
