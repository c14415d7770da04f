import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parseElf } from '../../src/loader/elf.ts';
import { debug, WALK } from '../debugger/support.ts';
import { client, serve } from '../gdb/support.ts';
import { jsonLines, reski } from '../support/cli.ts';
import { inRepo, scratch } from '../support/guest.ts';
import { open } from '../tui/support.ts';

const THREADS = inRepo('tests/system/guests/threads.elf');
const threads = () => debug(THREADS, { spanLimits: { instructions: 2000, events: 100 } });

test('from a panic back into user mode, and forward out of it', async () => {
  const { run, value, after } = await threads();
  expect(run('cont')[0]).toBe('program exited with status 3');
  // The kernel has moved the backing store, and then returned to where it was not called from.
  expect(run('back 9; bt').map((line) => line.split(/[ +]/)[2])).toEqual(['waiting', 'system_call', 'exit']);
  run('back until psr.cpl==3');
  expect(value('ip')).toBe(value('exit'));
  const first = after('seek 0; step until psr.cpl==3');
  expect([value('ip'), after('back'), value('psr.cpl')]).toEqual([value('process'), first - 1, 0n]);
});

test('next and rnext stay in one thread, through faults, interrupts and switches', async () => {
  const { run, value, session } = await threads();
  run('step until ip==process');
  const place = () => [session.timeline.moment, value('ip'), value('rr0.rid')];
  const way = [place()];
  for (let n = 0; value('ip') !== value('exit') && n < 200; n++) {
    run('next');
    way.push(place());
  }
  expect(value('*counter')).toBe(800n);
  expect(way.every(([, ip, rid]) => rid === 0n && ip >= value('process') && ip <= value('exit'))).toBe(true);
  for (const [, ip] of way.slice(0, -1).reverse()) {
    run('rnext');
    expect([value('ip'), value('rr0.rid')]).toEqual([ip, 0n]);
  }
});

test('next passes over an interrupt that comes before its instruction', async () => {
  const { run, value } = await threads();
  run('ibs external; cont 3; bD');
  const [ip, rid, moment] = ['ip', 'rr0.rid', '$insts$'].map(value);
  run('next');
  expect(value('rr0.rid')).toBe(rid);
  expect([value('ip') === ip, value('$insts$') > moment + 700n]).toEqual([false, true]);
  run('rnext');
  expect([value('ip'), value('rr0.rid')]).toEqual([ip, rid]);
});

test('finish and rfinish leave this call or handler, and not that of the other process', async () => {
  const { run, value, after } = await threads();
  const call = after('step until ip==count&&*counter==0d300&&rr0.rid==1; back');
  run('step until *counter==0d350&&rr0.rid==1; mark inside');
  expect(run('bt').map((line) => line.split(/[ +]/)[2])).toEqual(['loop', 'calling']);
  run('finish');
  expect(['ip', '*counter', 'rr0.rid'].map(value)).toEqual([value('returned'), 400n, 1n]);
  expect(after('seek inside; rfinish')).toBe(call);

  const miss = after('seek 0; ibs 1000; cont; bD');
  run('step 3; mark handling; finish');
  expect(value('ip')).toBe(value('first'));
  expect(after('seek handling; rfinish')).toBe(miss);
});

test('interruptions are listed, and stop both ways at the same moments', async () => {
  const { run, after } = await threads();
  expect(run('ibs tlb-miss; ibs alternate; ibs break; cont')[0]).toBe(
    'Breakpoint on alternate TLB miss: writing 0x2000000 (vector 0x1000)',
  );
  const stops = [after(''), after('cont'), after('cont')];
  expect([after('cont; rcont'), after('rcont'), after('rcont')]).toEqual(stops.toReversed());
  expect(run('bl')[2]).toMatch(/1 +alternate +interruption/);
  expect(
    run('seek end; interruptions miss')
      .slice(2)
      .map((line) => Number.parseInt(line, 10)),
  ).toEqual(stops.slice(0, 2));
  expect(run('interruptions * 2')[0]).toMatch(/external interrupt 0xef \(vector 0x3000\)/);
  expect(() => run('ibs dirty-bot')).toThrow(/no kind of interruption "dirty-bot".*dirty-bit/);
});

test('memory has virtual and physical addresses', async () => {
  const { run, value } = await threads();
  run('cont; back until psr.cpl==3');
  expect(run('tpa counter')).toEqual([
    '0x2000000 is at phys:400000',
    'V RID    Virtual Page  Physical Page PgSz ED AR PL D A MA  P KEY',
    '1 000000 0000000002000 0000000000400  64K 0  3  3  1 1 WB  1 000000',
  ]);
  expect(run('sdt').slice(-3)).toEqual([
    '',
    expect.stringContaining(' 0000000000400 '),
    expect.stringMatching(/^1 000001/),
  ]);
  expect(value('*counter')).toBe(value('*phys:400000'));
  expect(run('dd phys:400000 400000')[0]).toMatch(/^0000000000400000 0000000000000320/);
  expect(run('origin counter')[0]).toMatch(/counter,8 stored/);
  expect(run('last counter')[0]).toBe('Changed here: counter,8: 0x31f -> 0x320 by instruction');
  run('last phys:500000');
  expect(value('rr0.rid')).toBe(1n);
  expect(() => run('last 3000000')).toThrow(/^0x3000000 has no translation at moment \d+$/);
  run('=8 counter 77');
  expect(value('*phys:500000')).toBe(0x77n);
  expect(run('=8 3000000 1')[0]).toMatch(/failed: 0x3000000 has no translation/);
});

test('a virtual data breakpoint is in every address space, and a physical one in one', async () => {
  const { run, value } = await threads();
  run('step until psr.cpl==3; dbs counter 8 w; cont 150');
  expect([run('dbl')[1].includes(' V '), value('rr0.rid')]).toEqual([true, 1n]);
  run('dbD; dbs phys:400000 8 w; rcont');
  expect(value('rr0.rid')).toBe(0n);
});

test('system registers have Ski’s names and layout, and only a system has them', async () => {
  const { run, value } = await threads();
  run('ibs 1000; cont; step');
  expect(['iip', 'cr19', 'cr.iip'].map(value)).toEqual(Array(3).fill(value('first')));
  expect(run('eval ipsr.cpl isr.w ifa rr0.ps')).toEqual(['ipsr.cpl = 3', 'isr.w = 1', 'ifa = 2000000', 'rr0.ps = 10']);
  expect(run('= tpr.mic 3; = pkr2.key 45; sr').slice(5, 15)).toEqual(
    expect.arrayContaining([
      'lid  0000000000000000 ivr  000000000000000f tpr  0000000000000030',
      'pkr0  0000000000000000 0000000000000000 pkr2  0000000000004500 0000000000000000',
    ]),
  );
  const application = await debug(WALK);
  for (const text of ['eval iip', '= rr0 1', 'sdt', 'ibs']) expect(() => application.run(text)).toThrow(/system mode/);
});

test('romload runs a raw image, with the symbols of its map file', async () => {
  const { run, value, session } = await threads();
  const { segments } = parseElf(session.timeline.trace.images()[0].file);
  const [rom, map] = ['rom', 'map'].map((name) => join(scratch(), name));
  writeFileSync(rom, segments[0].bytes);
  const offset = (value('_start') - 0x100000n).toString(16);
  writeFileSync(map, `  Address  Publics by Value\r\n\r\n ${offset.slice(0, -1).padStart(4, '0')}:0000  reset\r\n`);
  const empty = await debug('');
  expect(empty.run('cont')).toEqual(['Nothing to run']);
  expect(empty.run(`romload ${rom} 100000 ${map}; = ip reset; cont`)[0]).toBe('program exited with status 3');
  run('cont');
  expect(empty.session.timeline.moment).toBe(session.timeline.moment);
  expect(() => empty.run(`romload ${rom} 0 ${rom}`)).toThrow(/has no symbols/);
});

test('reski changes takes either kind of address', () => {
  const trace = join(scratch(), 'threads.trace');
  expect(reski(['record', '-o', trace, THREADS]).status).toBe(3);
  const last = (...args) => jsonLines(reski(['changes', '--json', trace, ...args]).stdout).at(-1);
  expect(last('counter', '--from', '100')).toMatchObject({ address: '0x2000000', new: '0x320' });
  expect(last('phys:400000')).toMatchObject({ address: '0x400000', new: '0x320' });
});

test('GDB reads, writes and watches virtual memory', async () => {
  const { address, session } = await serve(THREADS);
  const { ask } = await client(address);
  await ask(`qRcmd,${Buffer.from('step until ip==count').toString('hex')}`);
  expect(await ask('M2000000,1:41')).toBe('OK');
  await ask('Z2,2000000,8');
  expect(await ask('c')).toBe('T05watch:2000000;');
  expect([await ask('m2000000,2'), session.evaluate('*phys:400000')]).toEqual(['4200', 0x42n]);
  expect(await ask('m3000000,2')).toBe('E01');
});

test('the screen goes to user mode and to interruptions, and shows the TLB', async () => {
  const ui = await open(THREADS, { columns: 160, rows: 45 });
  await ui.press('c', /exited with status 3/);
  await ui.press('P', /exit +cpl 3/);
  await ui.press('I', /external interrupt 0xef/);
  await ui.press('8888', /tr1 +1 000001 0000000000000 0000000000000 +16M/);
  await ui.press(':sr\r', /cr\.ipsr +\w+ .*ic i/);
  await ui.press(':dj phys:400000\r', /phys:0x400000,8 = /);
});
