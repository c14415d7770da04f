import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { FlushedStore } from '../../src/gdb/backing-store.ts';
import { complete } from '../../src/recorder/execution/task.ts';
import { reski } from '../support/cli.ts';
import { inRepo, startGuest } from '../support/guest.ts';
import { client, framed, serve } from './support.ts';

const CRASH = inRepo('examples/crash/crash.efi');
const WORKLOADS = inRepo('bench/workloads.elf');
const hexOf = (data) => Buffer.from(data).toString('hex');
const wordOf = (digits) => Buffer.from(digits, 'hex').readBigUInt64LE();

async function connected(program = CRASH, settings = {}) {
  const server = await serve(program, settings);
  const gdb = await client(server.address);
  const at = (name) => server.session.evaluate(name).toString(16);
  return { ...server, gdb, ask: gdb.ask, at, moment: () => server.session.timeline.moment };
}

test("registers have GDB's numbers, and the slot is in psr.ri", async () => {
  const { ask, session, address } = await connected();
  expect(address).toMatch(/^127\.0\.0\.1:/);
  while (session.timeline.view.ip % 16n !== 8n) await ask('s');
  const { view } = session.timeline;
  const register = async (number) => wordOf(await ask(`p${number.toString(16)}`));
  for (const [name, number] of Object.entries({ r12: 12, b0: 320, pr: 330, cfm: 333, 'ar.fpsr': 374, 'ar.pfs': 398 })) {
    expect(await register(number)).toBe(view.register(name));
  }
  expect([await register(331), ((await register(332)) >> 41n) & 3n]).toEqual([view.ip - 8n, 2n]);
  expect(await ask('p81')).toBe('0000000000000080ffff000000000000');
  expect(await ask('g')).toHaveLength(2 * 4720);
  expect(await ask('p1ce')).toBe('E01');
});

test('the stacked registers lie below ar.bsp, around the NaT collections', async () => {
  const { timeline } = await startGuest(WORKLOADS, { args: ['calls', '1'] });
  let straddled = 0;
  for (let moment = 0; moment < 3000; moment += 7) {
    complete(timeline.seek(moment));
    const { view } = timeline;
    const store = new FlushedStore(view);
    let address = view.register('ar.bsp');
    for (let r = 32; r < 32 + Number(view.register('cfm.sof')); r++) {
      expect(Buffer.from(store.read(address, 8)).readBigUInt64LE()).toBe(view.register(`r${r}`));
      address += 8n;
      if ((address & 0x1f8n) === 0x1f8n) [address, straddled] = [address + 8n, straddled + 1];
    }
    expect(store.end).toBe(address);
  }
  expect(straddled).toBeGreaterThan(0);
});

test('breakpoints are met in both directions, between the start and the fault', async () => {
  const { ask, at, gdb, moment } = await connected();
  expect(await ask('bs')).toBe('T05replaylog:begin;');
  await ask(`Z0,${at('select_entry+1')},10`);
  expect(await ask('c')).toBe('T05');
  const hit = moment();
  expect(at('ip')).toBe(at('select_entry+4'));
  expect([await ask('c'), gdb.printed]).toEqual(['T0b', 'fault: unmapped address: reading 0x296775626564\n']);
  expect([await ask('bs'), await ask('s'), await ask('S0b')]).toEqual(['T05', 'T05', 'T0b']);
  expect([await ask('bc'), moment()]).toEqual(['T05', hit]);
  await ask(`z0,${at('select_entry+1')},10`);
  await ask('c');
  expect([await ask('bc'), moment()]).toEqual(['T05replaylog:begin;', 0]);
});

test('a watchpoint stops when the access has been passed over, either way', async () => {
  const { ask, at, moment } = await connected();
  const address = at('boot_count');
  const state = async (packet) => [await ask(packet), moment(), wordOf(await ask(`m${address},8`))];
  await ask(`Z2,${address},8`);
  const [reply, after, value] = await state('c');
  expect([reply, value]).toEqual([`T05watch:${address};`, 1n]);
  expect(await state('bc')).toEqual([reply, after - 1, 0n]);
  expect(await state('c')).toEqual([reply, after, 1n]);
  await ask(`z2,${address},8`);
  await ask(`Z3,${at('command_line')},8`);
  expect(await ask('c')).toBe(`T05rwatch:${at('command_line')};`);
});

test('an exit is the end of history, from which one can go back', async () => {
  const { ask, gdb } = await connected(WORKLOADS, { args: ['calls', '1'] });
  expect([await ask('c'), await ask('bs')]).toEqual(['T05replaylog:end;', 'T05']);
  expect(gdb.printed).toMatch(/exit.* 0/);
});

test('Ctrl-C stops a run, also when it comes together with the packet', async () => {
  const { gdb, moment } = await connected(WORKLOADS, { args: ['calls', '99999'] });
  gdb.socket.write(`${framed('c')}\x03`);
  expect(await gdb.reply()).toBe('T02');
  const first = moment();
  gdb.socket.write(framed('c'));
  await expect.poll(moment).toBeGreaterThan(first);
  gdb.socket.write('\x03');
  expect([await gdb.reply(), await gdb.ask('s')]).toEqual(['T02', 'T05']);
});

test('a Ctrl-C between two packets stops the next movement', async () => {
  const { gdb, moment } = await connected();
  gdb.socket.write('\x03');
  expect([(await gdb.ask('p0')).length, await gdb.ask('s'), moment()]).toEqual([16, 'T02', 0]);
  expect([await gdb.ask('s'), moment()]).toEqual(['T05', 1]);
});

test('a signal that has a handler is reported once each way, unless it is passed', async () => {
  const { ask, moment, session } = await connected(inRepo('tests/linux/guests/signals.elf'), { args: ['retry'] });
  expect(await ask('c')).toBe('T0b');
  const at = moment();
  expect([...session.timeline.trace.calls({ pattern: 'signal' })][0].at).toBe(at);
  expect([await ask('S0b'), await ask('bs'), moment()]).toEqual(['T05', 'T0b', at]);
  expect([await ask('bs'), await ask('s'), await ask('s'), moment()]).toEqual(['T05', 'T05', 'T0b', at]);
  expect([await ask('QPassSignals:b;'), await ask('bc')]).toEqual(['OK', 'T05replaylog:begin;']);
});

test('threads are listed, selected and stepped, each with its own memory', async () => {
  const { ask, at, session } = await connected(inRepo('tests/queries/heap.elf'), { args: ['forks'] });
  await ask(`Z0,${at('peek')},10`);
  expect(await ask('vCont;c')).toBe('T05thread:3e9;');
  expect([await ask('qfThreadInfo'), await ask('qsThreadInfo'), await ask('T3ea')]).toEqual(['m3e9,3e8', 'l', 'E01']);
  const spare = () => ask(`m${at('spare')},8`);
  const [own, selected, parents] = [await spare(), await ask('Hg3e8'), await spare()];
  expect([selected, own === parents]).toEqual(['OK', false]);
  await ask(`z0,${at('peek')},10`);
  expect([await ask('vCont;s:3e8;c'), session.timeline.machine.threads.others]).toEqual(['T05thread:3e8;', []]);
});

test("a Linux program's auxiliary vector and files come from the trace", async () => {
  const { ask, session } = await connected(inRepo('tests/queries/heap.elf'), {
    args: ['library', inRepo('tests/queries/library.so')],
  });
  const vector = Buffer.from((await ask('qXfer:auxv:read::0,fff')).slice(1), 'latin1');
  const entries = Array.from({ length: vector.length / 16 }, (_, n) =>
    [0, 8].map((at) => vector.readBigUInt64LE(16 * n + at)),
  );
  expect([entries.find(([type]) => type === 9n)[1], entries.at(-1)[0]]).toEqual([session.evaluate('_start'), 0n]);
  const open = () => ask(`vFile:open:${hexOf('/lib/library.so')},0,0`);
  expect([await open(), await ask('c'), await open()]).toEqual(['F-1,2', 'T05replaylog:end;', 'F1']);
});

test('a change in the past forks a timeline, and a refused one says why', async () => {
  const { ask, at, session, warnings } = await connected();
  await ask(`Z0,${at('select_entry')},10`);
  await ask('c');
  await ask('c');
  await ask('bc');
  expect(await ask(`M${at('ar.bsp')},1:00`)).toBe('OK');
  expect([at('r32'), session.timelines.current.number]).toEqual(['0', 1]);
  expect([await ask('P8=0201000000000000'), at('r8')]).toEqual(['OK', '102']);
  expect([await ask(`M${at('boot_count')},2:3412`), at('*boot_count')]).toEqual(['OK', '1234']);
  expect([await ask('P0=01'), await ask('M8000000000000000,1:00')]).toEqual(['E01', 'E01']);
  expect(warnings.slice(1)).toEqual(['r0 cannot be changed', 'no memory at 0x8000000000000000']);
  expect(await ask('c')).toBe('T05replaylog:end;');
  expect(session.timeline.outcome.status).toBe(0);
});

test("monitor runs reski's commands, and its breakpoints count", async () => {
  const { ask, gdb, moment } = await connected();
  for (const line of ['seek 100', 'nonsense', 'quit', 'ebs GetMemoryMap']) {
    expect(await ask(`qRcmd,${hexOf(line)}`)).toBe('OK');
  }
  expect([moment(), await ask('c')]).toEqual([100, 'T05']);
  expect(gdb.printed).toMatch(/moment 100.*register-cache.*no command "nonsense".*own quit.*GetMemoryMap\(/s);
});

test("the only file served is the trace's own symbol file", async () => {
  const { ask } = await connected();
  expect(await ask('qXfer:exec-file:read::0,fff')).toBe('m/crash.efi');
  expect(await ask(`vFile:open:${hexOf(CRASH)},0,0`)).toBe('F-1,2');
  expect(await ask(`vFile:open:${hexOf('/crash.efi')},0,0`)).toBe('F1');
  expect(await ask('vFile:pread:1,2000,0')).toBe(
    `F2000;${readFileSync(inRepo('examples/crash/crash.so')).toString('latin1', 0, 0x2000)}`,
  );
});

test('malformed packets are refused, and the session goes on until GDB detaches', async () => {
  const { ask, gdb, served, at } = await connected();
  gdb.socket.write('$g#00');
  await expect.poll(() => gdb.input).toBe('-');
  for (const packet of ['', 'mzz,1', 'Z9,0,0', 'qUnknown', 'P=']) expect(await ask(packet)).toBe('');
  for (const packet of ['mffffffffffffffff,ffffffffffffffff', 'M0,4:00']) expect(await ask(packet)).toBe('E01');
  expect((await ask(`m${at('ip')},ffffffffffff`)).length).toBeLessThan(0x8000);
  expect(await ask('D')).toBe('OK');
  await served;
});

test.each([
  ['a web page', `POST / HTTP/1.1\r\n\r\n${framed('s')}`],
  ['an endless packet', `$${'0'.repeat(0x9000)}`],
])('%s is hung up on, and GDB can still connect', async (_, text) => {
  const { gdb, address, moment } = await connected();
  gdb.socket.write(text);
  await gdb.closed;
  expect([await (await client(address)).ask('?'), moment()]).toEqual(['T05', 0]);
});

test('a port that is taken, or is none, is refused in one line', async () => {
  const port = (await serve(CRASH)).address.split(':')[1];
  const refusal = (given) => reski(['gdbserver', '--port', given, CRASH]);
  expect(refusal(port)).toMatchObject({ status: 125, stderr: `reski: cannot listen on port ${port}: it is in use\n` });
  expect(refusal('65536')).toMatchObject({ status: 125, stderr: expect.stringContaining('no port 65536') });
});
