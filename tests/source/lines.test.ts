import { expect, test } from 'vitest';
import { debugGuest } from './support.ts';

/** The lines that some steps stop at. */
const walk = ({ run, line }, command, count) =>
  Array.from({ length: count }, () => {
    run(command);
    return line();
  });

test('nline goes over calls, inlined or not, and rnline comes back the same way', async () => {
  const session = await debugGuest('plain', 'bs values.c:77; cont; bD');
  const lines = [78, 79, 78, 79, 78, 79, 78, 80, 81, 82, 83, 84];
  expect(walk(session, 'nline', 12)).toEqual(lines);
  expect(walk(session, 'rnline', 12)).toEqual([77, ...lines.slice(0, -1)].reverse());
});

test('sline enters a call after its prologue, and rsline enters it from its end', async () => {
  const session = await debugGuest('plain', 'bs values.c:82; cont; bD');
  expect(walk(session, 'sline', 6)).toEqual([47, 48, 38, 49, 50, 83]);
  expect(walk(session, 'rsline', 7)).toEqual([50, 49, 38, 48, 47, 46, 82]);
});

test('a deeper call of the same function does not end a step', async () => {
  const { run, print } = await debugGuest('plain', 'bs values.c:63; cont 3; bD');
  run('nline');
  expect(print('level')).toBe('2');
  run('rnline');
  expect(print('level')).toBe('2');
});

test('a breakpoint ends a step in either direction', async () => {
  const { run } = await debugGuest('plain', 'bs values.c:82; cont; bs stop');
  expect(run('nline')[0]).toMatch(/Breakpoint .* at stop/);
  run('bD; finish; finish; nline; bs stop');
  expect(run('rnline')[0]).toMatch(/Breakpoint .* at stop/);
});

test.each(['plain', 'optimised'])('in %s, going back passes every stop of going forward', async (name) => {
  const { after } = await debugGuest(name, 'bs run; cont; bD');
  const forward = Array.from({ length: 30 }, () => after('sline'));
  const backward = [];
  while (backward.length < 90 && backward.at(-1) !== 0) backward.push(after('rsline'));
  // A function that is all on one line has its start at its first instruction, and not after its prologue.
  const near = (moment) => backward.some((other) => other <= moment && moment - other < 12);
  expect(forward.slice(0, -1).filter((moment) => !near(moment))).toEqual([]);
});

test('a selected frame lasts until the next movement', async () => {
  const { run, line } = await debugGuest('plain', 'bs stop; cont; up 2');
  expect(line()).toBe(80);
  expect(() => run('up; up')).toThrow('this is the outermost frame');
  run('step; back');
  expect(line()).toBe(38);
  expect(() => run('down')).toThrow('this is the innermost frame');
});
