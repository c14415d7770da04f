// The cases that other reverse debuggers got wrong.
import { expect, test } from 'vitest';
import { CRASH, CRASH_SYMBOLS, debug } from './support.ts';

const momentsOf = (lines) => lines.map((line) => Number.parseInt(line, 10));

/** The moments that a command stops at, until it stops moving. */
function stops({ after, session }, command) {
  const moments = [];
  for (after(command); !/start|end/.test(session.stop.reason); after(command)) moments.push(session.timeline.moment);
  return moments;
}

test('a data breakpoint stops stepping backward, before the write', async () => {
  const { run, after, value } = await debug();
  run('run');
  const writes = momentsOf(run('changes flicker'));
  expect(after('dbs flicker 8 w; back 100000')).toBe(writes[3]);
  expect(value('*flicker')).toBe(1n);
  expect(run('back 100')[0]).toBe('Data breakpoint encountered (#0, write)');
  expect([value('$insts$'), value('*flicker')]).toEqual([BigInt(writes[2]), 0n]);
});

test('a write of the same value hits a data breakpoint, and is no change', async () => {
  const target = await debug();
  target.run('dbs quiet 8 w');
  expect(stops(target, 'cont')).toHaveLength(2);
  expect(target.run('changes quiet; last quiet')).toEqual(['No changes', 'No earlier change']);
});

test('a write by the kernel is found, with its name', async () => {
  const { run, after, value } = await debug();
  run('run');
  const reads = momentsOf(run('calls read'));
  expect(run('last input')[0]).toBe('Changed here: input,8: 0x64636261 -> 0x68676665 by read');
  expect(value('$insts$')).toBe(BigInt(reads[1]));
  expect(after('dbs input+3 1 w; rcont')).toBe(reads[0]);
  expect(run('step; origin input')[0]).toMatch(/input,8 written at .*: read\(/);
});

test('a write by the firmware is found, with its name', async () => {
  const { run, after } = await debug(CRASH, { symbols: CRASH_SYMBOLS, spanLimits: undefined });
  run('seek 13000');
  expect(run('last kernel_address')[0]).toMatch(/0x0 -> 0x\w+ by AllocatePages$/);
  expect(after('dbs selected+8 2 w; rcont')).toBe(momentsOf(run('calls GetTime'))[0]);
});

test('a register spill is a write to memory, and not to the register', async () => {
  const { run, after, value } = await debug();
  const entry = after('bs deep; cont; bD');
  const slot = `0x${(value('bsp') + 8n).toString(16)}`;
  run(`step 99; step until bsp==${slot}-8`);
  expect(run(`last ${slot}; undo`)[0]).toMatch(/-> 0x5 by rse$/);
  expect(value('r33')).toBe(5n);
  expect(after('last r33')).toBeLessThan(entry);
});

test('both directions have the same hits, and counts pick among them', async () => {
  const target = await debug();
  target.run('bs fib; bs publish; dbs counter 8; dbs input 8 w; ebs write; ebs open failed');
  const forward = stops(target, 'cont');
  expect(forward.length).toBeGreaterThan(90);
  expect(stops(target, 'rcont')).toEqual(forward.toReversed());
  expect(target.after('cont 40')).toBe(forward[39]);
  expect(target.after('rcont 25')).toBe(forward[14]);
  expect(target.after('rcont 15')).toBe(0);
});

test('going back from the start of a live run leaves it live', async () => {
  const { run, session } = await debug();
  expect(run('dbs input 8; rcont; = r20 1; cont')[2]).toMatch(/^Data breakpoint/);
  expect(session.timelines.all).toHaveLength(1);
});

test('a hit one instruction away is not skipped by a longer movement', async () => {
  const { after } = await debug();
  const hit = after('dbs flicker 8 w; cont');
  expect([after('back; step until $exited$'), after('back; next 5')]).toEqual([hit, hit]);
  expect([after('dbD; bs; step; back until 0'), after('step; rnext 5')]).toEqual([hit, hit]);
});

test('rcont finds the latest hit, not the earliest in its span', async () => {
  const { after, value } = await debug(undefined, { spanLimits: undefined });
  after('run; bs fib; rcont');
  expect(value('*counter')).toBe(29n);
});

test('rfinish and finish under recursion keep to their own frame', async () => {
  const { run, after, value, session } = await debug();
  const entry = after('bs deep; cont 3; bD');
  const depth = session.timeline.view.callDepth;
  const returned = after('finish');
  expect(session.timeline.view.callDepth).toBe(depth - 1);
  expect(after('back; rfinish')).toBe(entry - 1);
  expect(value('ip') - value('deep')).toBeLessThan(0x100n);
  expect([after('next'), after('rnext')]).toEqual([returned, entry - 1]);
  expect(() => run('seek 0; rfinish')).toThrow('this is the outermost frame');
});

test('finish stops where a longjmp leaves the frame', async () => {
  const { run, session } = await debug();
  run('bs escape; cont 3; bD; finish');
  expect(run('bt')[0]).toMatch(/ work\+/);
  expect(session.timeline.view.callDepth).toBe(1);
  expect(run('back; bt')[0]).toMatch(/ long_jump\+/);
});

test('back across a system call undoes it, and going on again does not repeat it', async () => {
  const { run, value, printed } = await debug();
  run('ebs read; cont; bD; step');
  expect([value('*input'), value('r8')]).toEqual([0x64636261n, 4n]);
  run('back');
  expect([value('*input'), value('r15')]).toEqual([0n, 1026n]);
  run('run; seek 0; run');
  expect(printed.output).toBe('abcdefgh');
});

test('a call is not a write: an argument was last changed by the caller', async () => {
  const { run } = await debug();
  expect(run('bs publish; cont; last r32').at(-1)).toMatch(/ work\+.* ld8\S* r\d\d=/);
});

test('rotation is not a write', async () => {
  const { run, value } = await debug();
  run('dbs samples+18 8 w; cont; dbD; mark store');
  const stored = value('r33');
  expect(run('last r33')[1]).toMatch(/adds r32=3,r15/);
  expect(run('step; eval r32')).toEqual([`r32 = ${stored.toString(16)}`]);
  expect(run('seek store; last f33').at(-1)).toMatch(/setf.sig f32=r32/);
});

test('origin follows a value through memory, calls, rotation and floating registers', async () => {
  const { run } = await debug();
  const ways = (text) => run(text).map((line) => /\d+ +(\S+ \w+) at \w+ ([a-z]+)/.exec(line)?.slice(1).join(' in '));
  run('run');
  expect(ways('origin copy')).toEqual([
    'copy,8 stored in publish',
    expect.stringMatching(/^r\d\d loaded in work/),
    'result,8 stored in work',
    expect.stringMatching(/^r\d+ computed in work/),
  ]);
  run('bs set_jump; rcont');
  expect(ways('origin r17')).toEqual([
    'r17 copied in rotate',
    'f32 copied in rotate',
    'r32 offset in rotate',
    'r15 offset in rotate',
    'r15 computed in rotate',
  ]);
});

test('origin follows a spilled register back, and one that was overwritten while spilled', async () => {
  const { run, value } = await debug();
  run('bs deep; cont; step 3');
  const slot = (value('bsp') + 8n).toString(16);
  run('cont 40; bD');
  expect(value(`*0x${slot}`)).toBe(5n);
  expect(run(`origin 0x${slot}`)[0]).toMatch(/spilled at/);
  expect(run(`origin 0x${slot}`)[1]).toMatch(/r\d\d \w+ at \w+ work/);
  run(`=8 0x${slot} 1234; step until bsp==0x${slot}-8`);
  expect(value('r33')).toBe(0x1234n);
  expect(run('origin r33')[0]).toMatch(/written by the assignment/);
  expect(run('last r33')[0]).toMatch(/0x5 -> 0x1234 by assignment$/);
});

test('last repeats on the same register, whatever it is called by then', async () => {
  const { run, after } = await debug();
  run('bs publish; cont 2');
  const changes = momentsOf(run('changes r32')).filter((at) => at < after(''));
  expect([after('last r32'), after('last'), after('last')]).toEqual(changes.slice(-3).reverse());
});
