/** How GDB learns of the program and its libraries. Their files come from the trace, and no other file is served. */
import { posix } from 'node:path';
import { WORD, wordOf as wordIn } from '../debugger/expressions/scope.ts';
import type { Session } from '../debugger/session.ts';
import type { Image } from '../engine/guest.ts';
import { ReskiError } from '../errors.ts';
import { isElf } from '../loader/elf.ts';
import { u64 } from '../numbers.ts';
import type { Task } from '../recorder/execution/task.ts';
import type { Timeline } from '../recorder/timeline.ts';
import { bytesOf, countOf, FAILED, type Handler, piece, transfer, wordOf } from './fields.ts';

const NO_SUCH_FILE = 'F-1,2';
/** A program starts with its arguments above this much scratch space on the stack. */
const SCRATCH_BYTES = 16n;

const fileName = (path: string): string => posix.basename(path.replaceAll('\\', '/'));

/** Behind a boot loader that has no symbols, it is the kernel that is to be debugged. That lies where it was linked. */
function programOf({ trace, info }: Timeline): Image | undefined {
  const images = trace.images();
  const own = images.find((each) => fileName(each.name) === fileName(info.launch.program));
  return (own && isElf(own.file) ? own : images.find((each) => each.bias === 0n && isElf(each.file))) ?? own;
}

/** The auxiliary vector, which leads GDB to the dynamic linker and its list of libraries. */
function* auxiliaryVector(timeline: Timeline): Task<Uint8Array> {
  const view = yield* timeline.lookAt(0);
  let at = view.register('r12') + SCRATCH_BYTES;
  const next = (): bigint => {
    const bytes = view.read(at, WORD);
    at += BigInt(WORD);
    return bytes ? wordIn(view, bytes) : 0n;
  };
  // The count of the arguments, and then they and the environment, each a list that ends with a null.
  next();
  for (let lists = 0; lists < 2; ) if (next() === 0n) lists++;
  const start = at;
  while (next() !== 0n) next();
  return view.readOrZeros(start, Number(at - start) + WORD);
}

/** GDB names a library by its `link_map`, whose first word is its bias; and a static program by 0. */
function threadAddress({ timeline, timelines }: Session, offset: bigint, linkMap: bigint): string {
  const { view } = timeline;
  const [bytes, symbols] = [linkMap === 0n ? undefined : view.read(linkMap, WORD), timeline.symbols()];
  const image = bytes && timeline.images().find(({ bias }) => u64(bias) === wordIn(view, bytes));
  const debug = image ? symbols.debugAt(image.base) : symbols.debugInfos()[0];
  if (!debug) throw new ReskiError('no image has that thread-local variable');
  return timelines.current.inspector.evaluator(view).names.frame.threadAddress(debug, offset).toString(16);
}

export function imagePackets(session: Session): Handler[] {
  const program = programOf(session.timeline);
  const path = program && isElf(program.file) ? `/${fileName(program.name).replace(/[^\w.-]/g, '_')}` : '';
  const bias = u64(program?.bias ?? 0n).toString(16);
  /** A descriptor is an index of this, plus one. */
  const opened: Image[] = [];

  function open(asked: string): string {
    const libraries = session.timeline.info.kind === 'linux' ? session.timeline.everyImage() : [];
    const images = libraries.filter(({ name }) => fileName(name) === fileName(asked));
    const image = path && asked === path ? program : (images.find(({ name }) => name === asked) ?? images[0]);
    if (!image || !isElf(image.file)) return NO_SUCH_FILE;
    if (!opened.includes(image)) opened.push(image);
    return `F${(opened.indexOf(image) + 1).toString(16)}`;
  }

  function read(descriptor: string, length: string, offset: string): string {
    const data = piece(opened[countOf(descriptor) - 1]?.file ?? new Uint8Array(), offset, length);
    return `F${data.length.toString(16)};${data}`;
  }

  return [
    ['qOffsets', () => `Text=${bias};Data=${bias};Bss=${bias}`],
    ['qXfer:exec-file:read:\\w*:<N>,<N>', (offset, length) => transfer(path, offset, length)],
    [
      'qXfer:auxv:read::<N>,<N>',
      function* (offset, length): Task<string> {
        const { timeline } = session;
        return timeline.info.kind === 'linux' ? transfer(yield* auxiliaryVector(timeline), offset, length) : FAILED;
      },
    ],
    ['qGetTLSAddr:[^,]*,<N>,<N>', (offset, linkMap) => threadAddress(session, wordOf(offset), wordOf(linkMap))],
    ['vFile:setfs:.*|vFile:close:.*', () => 'F0'],
    ['vFile:open:<B>,0,.*', (asked) => open(bytesOf(asked).toString())],
    ['vFile:pread:<N>,<N>,<N>', read],
  ];
}
