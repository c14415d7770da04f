import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { followOrigin } from '../../src/debugger/queries/origin.ts';
import { hex } from '../../src/numbers.ts';
import { complete } from '../../src/recorder/execution/task.ts';
import { changesOf } from '../../src/recorder/replay/changes.ts';
import { eachDelta } from '../../src/recorder/replay/deltas.ts';
import { guestOptions, runGuest, scratch } from '../support/guest.ts';
import { forwardLog, observe, REGISTERS } from './forward-log.ts';
import { CRASH, CRASH_SYMBOLS, debug, WALK } from './support.ts';

const GUESTS = {
  Linux: {
    program: WALK,
    settings: { input: 'abcdefgh', spanLimits: { instructions: 400, events: 3 } },
    words: ['counter', 'flicker', 'quiet', 'input', 'samples+10', 'copy', 'bsp+10', 'bsp+1f8'],
    call: 'read',
    walks: 4,
  },
  EFI: {
    program: CRASH,
    settings: { symbols: CRASH_SYMBOLS, maxInstructions: 14_000, spanLimits: { instructions: 1500, events: 4 } },
    words: ['command_line', 'selected+8', 'selected+20', 'kernel_address', 'sp-30', 'sp-60'],
    call: 'Get',
    walks: 2,
  },
};

const range = (first, end) => Array.from({ length: Math.max(0, end - first) }, (_, n) => first + n);

/** What each command should do, worked out from the log alone. */
class Model {
  moment = 0;
  hits = new Set();

  constructor(log) {
    Object.assign(this, log, { end: log.states.length - 1 });
  }

  /** The first moment in a direction that is a hit or satisfies `done`. */
  walk(sign, done = () => false, from = this.moment) {
    for (let moment = from + sign; moment >= 0 && moment <= this.end; moment += sign) {
      if (this.hits.has(moment) || done(this.states[moment], moment)) return moment;
    }
    return sign > 0 ? this.end : 0;
  }

  touching(address, kinds) {
    const overlaps = ({ kind, start, end }) => kinds.includes(kind[0]) && start < address + 8n && address < end;
    return range(0, this.end).filter((moment) => this.accesses[moment].some(overlaps));
  }

  changes(key) {
    return range(0, this.end).flatMap((at) => {
      const [old, now] = [this.states[at].values.get(key), this.states[at + 1].values.get(key)];
      return old === now ? [] : { at, ip: this.states[at].ip, old, new: now };
    });
  }

  /** The log sees a stacked register only while it is in the frame; nothing, if it may have changed out of sight. */
  lastChange(key) {
    const value = this.states[this.moment].values.get(key);
    const at = this.states.findLastIndex((state, m) => m < this.moment && (state.values.get(key) ?? value) !== value);
    if (!key.startsWith('stacked')) return at < 0 ? this.moment : at;
    return at >= 0 && this.states[at + 1].values.has(key) ? at : undefined;
  }
}

/** Each takes two random numbers, acts on the session, and gives the moment that the cursor should be at. */
function actions({ session, run }, model, words, guest, calls) {
  const pick = (items, n) => items[n % items.length];
  const word = (n) => `${hex(pick(words, n))},8`;
  const here = () => model.states[model.moment];
  const anywhere = (n) => pick(model.states, n);
  const does = (text, moment) => {
    run(text);
    return moment;
  };
  const breaks = (text, moments) => {
    for (const moment of moments) model.hits.add(moment);
    return does(text, model.moment);
  };
  const both = (act) => (a, b) => (b % 2 ? act(1, a, b >> 1) : act(-1, a, b >> 1));
  const until = (sign, text, done) => does(`${sign > 0 ? 'step' : 'back'} until ${text}`, model.walk(sign, done));
  const essence = ({ at, ip, old, new: now }) => ({ at, ip, old, new: now });

  return {
    seek: (a) => does(`seek ${a % (model.end + 1)}`, a % (model.end + 1)),
    step: both((sign, a) => {
      const [count, from] = [1 + (a % pick([3, 2000], a >> 12)), model.moment];
      return does(
        `${sign > 0 ? 'step' : 'back'} ${count}`,
        model.walk(sign, (_, m) => m === from + sign * count),
      );
    }),
    cont: both((sign, a) => {
      const goal = range(0, 1 + (a % 3)).reduce((from) => model.walk(sign, undefined, from), model.moment);
      return does(`${sign > 0 ? 'cont' : 'rcont'} ${1 + (a % 3)}`, goal);
    }),
    next: both((sign) =>
      does(
        sign > 0 ? 'next' : 'rnext',
        model.walk(sign, ({ depth }) => depth <= here().depth),
      ),
    ),
    finish: both((sign) =>
      here().depth === 0
        ? model.moment
        : does(
            sign > 0 ? 'finish' : 'rfinish',
            model.walk(sign, ({ depth }) => depth < here().depth),
          ),
    ),
    untilIp: both((sign, a) => until(sign, `ip==${hex(anywhere(a).ip)}`, ({ ip }) => ip === anywhere(a).ip)),
    untilValue: both((sign, a, b) => {
      const key = pick([...REGISTERS, ...words.map((_, n) => word(n))], b);
      const value = anywhere(a).values.get(key);
      const text = key.endsWith(',8') ? `*${key.slice(0, -2)}` : key;
      return until(sign, `${text}==${hex(value)}`, ({ values }) => values.get(key) === value);
    }),
    bs: (a) =>
      breaks(
        `bs ${hex(anywhere(a).ip)}`,
        range(0, model.end + 1).filter((m) => model.states[m].ip === anywhere(a).ip),
      ),
    dbs(a, b) {
      const kinds = pick(['r', 'w', 'rw'], b);
      return breaks(`dbs ${hex(pick(words, a))} 8 ${kinds}`, model.touching(pick(words, a), kinds));
    },
    ebs: (a) =>
      a % 2
        ? breaks(
            `ebs ${guest.call}`,
            calls.filter(({ name }) => name.includes(guest.call)).map(({ at }) => at),
          )
        : breaks(
            'ebs * failed',
            calls.filter(({ failed }) => failed).map(({ ended }) => ended - 1),
          ),
    clear() {
      model.hits.clear();
      return does('bD; dbD', model.moment);
    },
    lastRegister(a) {
      const [name, key] = pick([...here().keys], a);
      const at = model.lastChange(key);
      return at === undefined ? model.moment : does(`last ${name}`, at);
    },
    lastMemory: (a) => does(`last ${word(a)}`, model.lastChange(word(a))),
    changes(a, b) {
      const key = b % 2 ? word(a) : pick(REGISTERS, a);
      const { timeline } = session;
      const found = [];
      const probe = changesOf(timeline.trace, session.location(key), timeline.view);
      complete(timeline.findNext(probe, 0, timeline.end, ({ value }) => found.push(essence(value)) < 0));
      expect(found).toEqual(model.changes(key).filter(({ at }) => at < timeline.end));
      return model.moment;
    },
    origin(a) {
      const links = [];
      complete(followOrigin(session.timeline, session.location(word(a)), (link) => links.push(link) > 0));
      const writes = model.touching(pick(words, a), 'w').filter((at) => at < model.moment);
      expect(links[0].how === 'start' ? undefined : links[0].at).toBe(writes.at(-1));
      // Before an added constant, the value was another.
      const copies = links.slice(0, links.findIndex(({ how }) => how === 'offset') + 1 || undefined);
      for (const { at, target, how } of copies.filter(
        (link) => link.target.length === 8 && !/start|stale/.test(link.how),
      )) {
        const { keys, values } = model.states[at + 1];
        if (keys.has(target.register))
          expect(values.get(keys.get(target.register)), how).toBe(here().values.get(word(a)));
      }
      return model.moment;
    },
    deltas() {
      const [from, to] = [model.moment, Math.min(session.timeline.end, model.moment + 60)];
      const deltas = [];
      complete(eachDelta(session.timeline.trace, from, to, (delta) => deltas.push(delta)));
      for (const name of REGISTERS.filter((each) => each !== 'p6')) {
        const changed = deltas.flatMap(({ at, ip, writes }) =>
          writes.flatMap(([target, old, now]) => (target === name && old !== now ? { at, ip, old, new: now } : [])),
        );
        expect(changed).toEqual(model.changes(name).filter(({ at }) => from <= at && at < to));
      }
      return model.moment;
    },
  };
}

test.each(Object.entries(GUESTS))(
  'random walks through %s runs, live and recorded, agree with a forward log',
  async (_, guest) => {
    const path = join(scratch(), 'run.trace');
    const { trace } = (await runGuest(guest.program, { ...guest.settings, path })).timeline;
    const calls = [...trace.calls()];
    expect(trace.count('spans')).toBeGreaterThan(8);
    const words = guest.words.map((await debug(path)).value);
    const log = forwardLog((await guestOptions(guest.program, guest.settings)).options, words);

    const steps = fc.array(fc.tuple(fc.nat(), fc.nat(), fc.nat()), { minLength: 32, maxLength: 32 });
    const property = fc.asyncProperty(fc.noBias(steps), async (choices) => {
      for (const target of [await debug(guest.program, guest.settings), await debug(path)]) {
        const model = new Model(log);
        const all = Object.entries(actions(target, model, words, guest, calls));
        for (const [which, a, b] of choices) {
          const [name, act] = all[which % all.length];
          const from = model.moment;
          model.moment = act(a, b);
          expect(target.session.timeline.moment, `${name} from ${from}`).toBe(model.moment);
          expect(observe(target.session.timeline.view, words)).toEqual(log.states[model.moment]);
        }
        target.session.close();
      }
    });
    await fc.assert(property, { seed: 5, numRuns: guest.walks, endOnFailure: true });
  },
);
