// Random walks through a run with two threads and a fork, held against what a plain forward run saw of every thread.
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { hex } from '../../src/numbers.ts';
import { complete } from '../../src/recorder/execution/task.ts';
import { changesOf } from '../../src/recorder/replay/changes.ts';
import { eachDelta } from '../../src/recorder/replay/deltas.ts';
import { guestOptions, inRepo, runGuest, scratch } from '../support/guest.ts';
import { forwardLog, observe, REGISTERS } from './forward-log.ts';
import { debug } from './support.ts';

const PROGRAM = inRepo('tests/linux/guests/threads.elf');
const SHARED_PAGE = 0x2000_0000_0000_0000n;

/** One thread's registers, and the words as its process has them. */
const observeThread = (view, words) => ({
  ...observe(view, []),
  places: words.map((address) => view.physical(address)),
  words: words.map((address) => Buffer.from(view.read(address, 8) ?? new Uint8Array(8)).readBigUInt64LE()),
});

function observeAll(view, words) {
  const { threads } = view.machine;
  const ids = [view.thread, ...threads.others.map(({ id }) => id)];
  const look = (id) => [id, threads.visit(id, () => observeThread(view, words))];
  return { running: view.thread, threads: new Map(ids.map(look)) };
}

/** What each command should do, worked out from the log alone. */
class Model {
  moment = 0;
  thread = 1000;
  hits = new Set();

  constructor({ states, accesses }) {
    Object.assign(this, { states, accesses, end: states.length - 1, moments: [...states.keys()] });
  }

  of(moment, thread = this.thread) {
    return this.states[moment].threads.get(thread);
  }

  ran(moment) {
    return this.states[moment].running === this.thread;
  }

  /** The first moment in a direction that is a hit or satisfies `done`. */
  walk(sign, done = () => false) {
    for (let moment = this.moment + sign; moment >= 0 && moment <= this.end; moment += sign) {
      if (this.hits.has(moment) || done(moment)) return moment;
    }
    return sign > 0 ? this.end : 0;
  }

  /** Whether the thread begins an instruction here, and does not just go on with a call that had to wait. */
  begins(moment) {
    const before = this.moments.findLast((each) => each < moment && this.ran(each));
    return this.ran(moment) && (before === undefined || this.of(before).ip !== this.of(moment).ip);
  }

  next(sign) {
    const { depth } = this.of(this.moment);
    const first = this.moments.find((each) => each >= this.moment && this.ran(each));
    return this.walk(
      sign,
      (m) => !this.of(m) || ((sign < 0 || m > first) && this.begins(m) && this.of(m).depth <= depth),
    );
  }

  /** The changes of what `read` gives of the thread, while it lives. */
  changes(read) {
    return this.moments.flatMap((at) => {
      const [old, now] = [at, Math.min(at + 1, this.end)].map((moment) => this.of(moment) && read(this.of(moment)));
      return old === undefined || now === undefined || old === now ? [] : { at, old, new: now };
    });
  }
}

/** Each takes two random numbers and acts on the session. One that moves gives the moment that the cursor should be at. */
function actions({ session, run }, model, words) {
  const pick = (items, n) => items[n % items.length];
  const does = (text, moment) => {
    run(text);
    return moment;
  };
  const breaks = (text, moments) => {
    for (const moment of moments) model.hits.add(moment);
    run(text);
  };
  const both = (forward, backward, goal) => (a, b) =>
    does(`${b % 2 ? forward(a) : backward(a)}`, goal(b % 2 ? 1 : -1, a));
  const ipAt = (moment) => model.of(moment, model.states[moment].running).ip;
  const latest = (changes) => changes.findLast(({ at }) => at < model.moment)?.at;

  return {
    seek: (a) => does(`seek ${a % (model.end + 1)}`, a % (model.end + 1)),
    nearSwitch(a, b) {
      const switches = model.moments.filter((m) => m > 2 && model.states[m].running !== model.states[m - 1].running);
      const moment = pick(switches, a) - (b % 3);
      return does(`seek ${moment}`, moment);
    },
    select(a) {
      model.thread = pick([...model.states[model.moment].threads.keys()].sort(), a);
      run(`thread ${model.thread}`);
    },
    step: both(
      (a) => `step ${1 + (a % 40)}`,
      (a) => `back ${1 + (a % 40)}`,
      (sign, a) => model.walk(sign, (m) => m === model.moment + sign * (1 + (a % 40))),
    ),
    cont: both(
      () => 'cont',
      () => 'rcont',
      (sign) => model.walk(sign),
    ),
    next(_, b) {
      // Before its start, a child's open calls were its parent's.
      const goal = model.next(b % 2 ? 1 : -1);
      return b % 2 || model.of(goal) ? does(b % 2 ? 'next' : 'rnext', goal) : undefined;
    },
    finish(_, b) {
      const { depth } = model.of(model.moment);
      const goal = model.walk(b % 2 ? 1 : -1, (m) => !model.of(m) || (model.ran(m) && model.of(m).depth < depth));
      return depth > 0 && (b % 2 || model.of(goal)) ? does(b % 2 ? 'finish' : 'rfinish', goal) : undefined;
    },
    bs(a) {
      const ip = ipAt(pick(model.moments, a));
      breaks(
        `bs ${hex(ip)}`,
        model.moments.filter((m) => ipAt(m) === ip),
      );
    },
    dbs(a) {
      const place = pick(model.of(model.moment).places, a);
      const reads = ({ kind, start, end }) => kind === 'read' && start < place + 8n && place < end;
      breaks(
        `dbs ${hex(pick(words, a))} 8 r`,
        model.moments.filter((m) => model.accesses[m]?.some(reads)),
      );
    },
    clear() {
      model.hits.clear();
      run('bD; dbD');
    },
    lastRegister(a) {
      const name = pick(REGISTERS, a);
      const at = latest(model.changes(({ values }) => values.get(name)));
      return at === undefined ? undefined : does(`last ${name}`, at);
    },
    lastMemory(a) {
      const at = latest(model.changes((state) => pick(state.words, a)));
      if (at === undefined) return undefined;
      const [line] = run(`last ${hex(pick(words, a))},8`);
      // A live run says nothing of threads until it has had two.
      if (session.timeline.trace.threads.several) expect(line).toContain(`in thread ${model.states[at].running}`);
      return at;
    },
    changes(a) {
      const [{ timeline }, name, found] = [session, pick(REGISTERS, a), []];
      const probe = changesOf(timeline.trace, session.location(name), timeline.view);
      complete(timeline.findNext(probe, 0, timeline.end, ({ value }) => found.push(value) < 0));
      const expected = model.changes(({ values }) => values.get(name)).filter(({ at }) => at < timeline.end);
      expect(found.map(({ at, old, new: now }) => ({ at, old, new: now }))).toEqual(expected);
    },
    deltas() {
      const to = Math.min(session.timeline.end, model.moment + 60);
      const check = ({ at, writes }) => {
        const [before, after] = [at, at + 1].map((moment) => model.of(moment, model.states[at].running));
        for (const [name, ...values] of writes.filter(([target]) => after && REGISTERS.includes(target))) {
          expect(values, `${name} at ${at}`).toEqual([before.values.get(name), after.values.get(name)]);
        }
      };
      complete(eachDelta(session.timeline.trace, model.moment, to, check));
    },
  };
}

test.each([undefined, 7])('random walks through threads and a fork, with the schedule %s', async (schedule) => {
  const settings = { args: ['walk'], schedule, spanLimits: { instructions: 300, events: 4 } };
  const path = join(scratch(), 'run.trace');
  const { timeline, output } = await runGuest(PROGRAM, { ...settings, path });
  expect([output, timeline.trace.threads.all().map(({ process }) => process)]).toEqual(['ok\n', [1000, 1000, 1002]]);
  const words = [...['counter', 'other'].map((await debug(path)).value), SHARED_PAGE];
  const log = forwardLog((await guestOptions(PROGRAM, settings)).options, words, observeAll);

  const steps = fc.array(fc.tuple(fc.nat(), fc.nat(), fc.nat()), { minLength: 100, maxLength: 100 });
  const property = fc.asyncProperty(fc.noBias(steps), async (choices) => {
    for (const target of [await debug(PROGRAM, settings), await debug(path)]) {
      const model = new Model(log);
      const all = Object.entries(actions(target, model, words));
      for (const [which, a, b] of choices) {
        const [name, act] = all[which % all.length];
        const what = `${name} ${b % 2} from ${model.moment} in ${model.thread}`;
        const moment = act(a, b);
        if (moment !== undefined) Object.assign(model, { moment, thread: log.states[moment].running });
        const { view, machine } = target.session.timeline;
        expect([view.moment, view.thread], what).toEqual([model.moment, model.thread]);
        expect(observeThread(view, words)).toEqual(model.of(model.moment));
        expect(machine.threads.others.length + 1).toBe(log.states[model.moment].threads.size);
      }
      target.session.close();
    }
  });
  await fc.assert(property, { seed: 5, numRuns: 2, endOnFailure: true });
});
