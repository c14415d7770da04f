// What a run did, found the plain way: one instruction at a time, with no recorder, index or translator.
import { extentOf } from '../../src/engine/effects.ts';
import { LiveRun } from '../../src/recorder/recording/live.ts';

export const REGISTERS = ['r1', 'r8', 'r12', 'r14', 'r15', 'b0', 'p6', 'ar.pfs', 'ar.lc', 'cfm'];

/** The state at a moment. Stacked and rotating registers have keys that renaming does not change. */
export function observe(view, words) {
  const field = (name) => Number(view.register(`cfm.${name}`));
  const values = new Map(REGISTERS.map((name) => [name, view.register(name)]));
  const keys = new Map(REGISTERS.map((name) => [name, name]));
  const rename = (name, key) => {
    keys.set(name, key);
    values.set(key, view.register(name));
  };
  const bsp = view.register('ar.bsp');
  const base = bsp / 8n - bsp / 512n;
  const [rotating, turns] = [8 * field('sor'), field('rrb')];
  for (let n = 0, size = field('sof'); n < size; n++) {
    rename(`r${32 + n}`, `stacked ${base + BigInt(n < rotating ? (n + turns) % rotating : n)}`);
  }
  const memory = words.map((address) => Buffer.from(view.readOrZeros(address, 8)).readBigUInt64LE());
  for (const [n, address] of words.entries()) values.set(`0x${address.toString(16)},8`, memory[n]);
  return { ip: view.ip, depth: view.callDepth, values, keys };
}

/** `states[m]` is the state at moment m, and `accesses[m]` what the next instruction reads and writes. */
export function forwardLog(options, words, look = observe) {
  const live = new LiveRun({ ...options, jit: false });
  live.machine.setWatch({ everything: true });
  const states = [look(live.view, words)];
  const accesses = [];
  while (!live.outcome) {
    const { touches, events } = live.advance(states.length);
    if (live.machine.moment < states.length) continue;
    const own = touches.flatMap(({ kind, address, size }) =>
      size ? { kind, start: address, end: address + BigInt(size) } : [],
    );
    const outside = events.flatMap(({ effects }) => effects.flatMap((effect) => extentOf(effect) ?? []));
    accesses.push([...own, ...outside.map((range) => ({ kind: 'write', ...range }))]);
    states.push(look(live.view, words));
  }
  return { states, accesses };
}
