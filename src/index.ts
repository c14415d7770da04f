/** The library. library.d.ts declares it, and is shipped as it is. */

import { setImmediate } from 'node:timers/promises';
import { showBlock, showFinding } from './debugger/display/reports.ts';
import { Filter } from './debugger/expressions/conditions.ts';
import { changesAt } from './debugger/expressions/locations.ts';
import { frameRecord, type Inspector } from './debugger/expressions/source/inspector.ts';
import { Interpreter } from './debugger/language/interpreter.ts';
import { auditRun } from './debugger/queries/audit.ts';
import { blockAt } from './debugger/queries/block.ts';
import { coverage } from './debugger/queries/coverage.ts';
import { bytePattern, findInMemory, textPatterns } from './debugger/queries/find.ts';
import { eachFunctionCall } from './debugger/queries/function-calls.ts';
import { giveName } from './debugger/queries/naming.ts';
import { screenshot } from './debugger/queries/picture.ts';
import { profile } from './debugger/queries/profile.ts';
import { stress as runStress } from './debugger/queries/stress/stress.ts';
import { threadsAt } from './debugger/queries/threads.ts';
import { Session } from './debugger/session.ts';
import type { TranslationCache } from './engine/translation-cache.ts';
import { ReskiError } from './errors.ts';
import { EscapeFilter } from './host/escapes.ts';
import { kindOfFile } from './host/file-kind.ts';
import { hostFiles } from './host/files.ts';
import type { Launch } from './host/launch.ts';
import { Script } from './host/script.ts';
import { hostTranslationCache } from './host/translation-cache.ts';
import type * as Library from './library.d.ts';
import { hex } from './numbers.ts';
import { complete } from './recorder/execution/task.ts';
import type { Change } from './recorder/replay/changes.ts';
import type { Probe } from './recorder/replay/probe.ts';
import { NEWEST_REVISION } from './revisions.ts';

export { ReskiError };

const MAX_READ = 1 << 30;

const cacheFor = ({ cache = false }: Library.OpenOptions): TranslationCache =>
  hostTranslationCache({ files: cache, machineCode: false });

function launchOf(program: string, options: Library.RecordOptions): Launch {
  const { args = [], volumes = [], disks = [], sysroot, symbols } = options;
  const environment = Object.entries(options.environment ?? {}).map(([name, value]) => `${name}=${value}`);
  if (options.schedule !== undefined && !(Number.isSafeInteger(options.schedule) && options.schedule >= 0)) {
    throw new ReskiError(`a schedule's seed must be a whole number, not ${options.schedule}`);
  }
  const clock = options.clock?.getTime() ?? Date.now();
  return {
    revision: NEWEST_REVISION,
    program,
    args,
    directory: process.cwd(),
    environment,
    clock,
    volumes,
    disks,
    drivers: options.drivers,
    optionRoms: options.optionRoms,
    graphics: options.graphics,
    failures: options.fail,
    loader: options.loader,
    shellArgs: options.shellArgs,
    initrd: options.initrd,
    expect: options.expect,
    failOn: options.failOn,
    sysroot,
    schedule: options.schedule,
    symbols,
    write: false,
  };
}

function start(program: string, options: Library.RecordOptions, jit: TranslationCache): Promise<Session> {
  return Session.start({
    launch: launchOf(program, options),
    host: { files: hostFiles, terminal: Script.of(options.input ?? '') },
    console: { print() {}, warn() {} },
    elfKind: options.system === undefined ? undefined : options.system ? 'bare' : 'linux',
    jit,
    maxInstructions: options.maxInstructions,
    path: options.output,
    overwrite: options.overwrite,
  });
}

function checkWhole(what: string, value: number): void {
  if (!Number.isInteger(value) && value !== Infinity)
    throw new ReskiError(`${what} must be a whole number, not ${value}`);
}

function checkedFrame(frame: number | undefined): number | undefined {
  if (frame !== undefined && !(Number.isInteger(frame) && frame >= 0))
    throw new ReskiError(`there is no frame ${frame}`);
  return frame;
}

function checkedRange<T extends Library.Range>(range?: T): Partial<T> {
  for (const moment of [range?.from ?? 0, range?.to ?? 0]) checkWhole('a moment', moment);
  return range ?? {};
}

function traceOf(session: Session, jit: TranslationCache): Library.Trace {
  let printed: string[] = [];
  const interpreter = new Interpreter(session, { print: (line) => printed.push(line) });
  const inspector = (): Inspector => session.timelines.current.inspector;
  const probe = (location: string): Probe<Change> => changesAt(session.timeline, session.location(location));
  return {
    get moment() {
      return session.timeline.moment;
    },
    get end() {
      return session.timeline.end;
    },
    get ending() {
      return session.timeline.outcome;
    },
    seek(moment) {
      checkWhole('a moment', moment);
      complete(session.seek(moment));
    },
    evaluate: (expression) => session.evaluate(expression),
    read(address, length) {
      const sound = Number.isInteger(length) && length >= 0 && length <= MAX_READ && address >= 0n;
      const bytes = sound && session.timeline.view.read(address, length);
      if (!bytes) throw new ReskiError(`there are not ${length} bytes of memory at ${hex(address)}`);
      return bytes;
    },
    output() {
      const filter = new EscapeFilter(false);
      return Array.from(session.timeline.trace.output(session.timeline.moment), ({ data }) => filter.filter(data)).join(
        '',
      );
    },
    changes(location, { from = 0, to = Infinity, limit = Infinity } = {}) {
      for (const moment of [from, to]) checkWhole('a moment', moment);
      const found: Change[] = [];
      complete(session.timeline.findNext(probe(location), from, to + 1, ({ value }) => found.push(value) >= limit));
      return found.slice(0, limit);
    },
    last: (location) => complete(session.timeline.findLast(probe(location), 0, session.timeline.moment))?.value,
    calls(pattern, { from, to, limit = Infinity, where } = {}) {
      const found: Library.Call[] = [];
      const all = session.timeline.trace.calls({ pattern, from, to });
      for (const call of where === undefined ? all : new Filter(inspector(), where).calls(all)) {
        if (found.length >= limit) break;
        const { at, name, depth, args, status, failed, thread } = call;
        found.push({ at, name, depth, args, status, failed, ...(thread !== undefined && { thread }) });
      }
      return found;
    },
    functionCalls(name, range) {
      const found: Library.FunctionCall[] = [];
      complete(eachFunctionCall(session.timelines.current, name, checkedRange(range), (call) => found.push(call)));
      return found;
    },
    audit: () => complete(auditRun(session.timeline)).map((finding) => showFinding(session.timeline, finding)),
    block(pointer) {
      const found = complete(
        blockAt(session.timeline, typeof pointer === 'string' ? session.pointer(pointer) : pointer),
      );
      return found && showBlock(session.timeline, found);
    },
    coverage: (range) => complete(coverage(session.timeline, checkedRange(range))),
    profile(range) {
      const result = complete(profile(session.timeline, checkedRange(range)));
      return { functions: result.functions, stacks: [...result.stacks()] };
    },
    find(sought, limit = Infinity) {
      const found: bigint[] = [];
      const patterns = typeof sought === 'string' ? textPatterns(sought) : [bytePattern(sought)];
      complete(findInMemory(session.timeline.view, patterns, ({ address }) => found.push(address) < limit));
      return found.slice(0, limit);
    },
    name: (address, name, length) => void giveName(session.timeline, address, name, length),
    print: (expression, frame) => inspector().print(expression, {}, checkedFrame(frame)),
    locals: (frame) => inspector().locals(checkedFrame(frame)),
    frames: () =>
      inspector()
        .frames()
        .map((frame, n) => frameRecord(session.timeline.symbols(), frame, n)),
    threads: () => threadsAt(session.timeline),
    selectThread: (id) => session.timeline.select(id),
    screen: () => screenshot(session.timeline),
    command(text) {
      printed = [];
      interpreter.exitStatus = undefined;
      complete(interpreter.execute(text));
      return printed;
    },
    close() {
      session.close();
      jit.close();
    },
  };
}

export const record: typeof Library.record = async (program, options = {}) => {
  if (kindOfFile(program) === 'trace') throw new ReskiError(`${program} is a trace, not a program`);
  const jit = cacheFor(options);
  const session = await start(program, options, jit);
  try {
    for (const _ of session.timeline.seek(Infinity)) await setImmediate();
    complete(session.timeline.seek(0));
    return traceOf(session, jit);
  } catch (error) {
    session.close();
    jit.close();
    throw error;
  }
};

export const stress: typeof Library.stress = async (program, options = {}) => {
  const { calls, image, jobs, output, maxInstructions } = options;
  const unread = [Buffer.from(options.input ?? '')];
  const input = (): Uint8Array => unread.pop() ?? new Uint8Array(0);
  return runStress({
    launch: launchOf(program, options),
    input,
    jit: true,
    calls,
    image,
    jobs,
    output,
    maxInstructions,
  });
};

export const open: typeof Library.open = async (path, options = {}) => {
  if (kindOfFile(path) !== 'trace') throw new ReskiError(`${path} is not a reski trace`);
  const jit = cacheFor(options);
  return traceOf(await start(path, {}, jit), jit);
};
