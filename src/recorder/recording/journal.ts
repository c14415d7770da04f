/** Keeps the Host's answers, and gives them again: that is how firmware is brought back to life at a past moment. */
import { ReskiError } from '../../errors.ts';
import { failed, type Host, type OpenFlag } from '../../host/host.ts';
import type { Input } from '../trace/format/schema.ts';

type Method = (...args: unknown[]) => unknown;

/** The same Host, with `around` deciding each answer. */
function intercept(host: Host, around: (method: string, args: unknown[], ask: Method) => unknown): Host {
  const wrap = <T extends object>(name: keyof Host, part: T): T =>
    new Proxy(part, {
      get:
        (_, key) =>
        (...args: unknown[]) =>
          around(`${name}.${String(key)}`, args, (...given) =>
            Reflect.apply(Reflect.get(part, key) as Method, part, given),
          ),
    });
  return { files: wrap('files', host.files), terminal: wrap('terminal', host.terminal) };
}

export function journaled(host: Host, keep: (input: Input) => void): Host {
  return intercept(host, (method, args, ask) => {
    const answer = ask(...args);
    keep({ method, answer });
    return answer;
  });
}

/** A Host whose files are out of reach, for runs that start from a trace. */
export function withoutFiles(host: Host): Host {
  return intercept(host, (method, args, ask) => (method.startsWith('files.') ? { error: 'EACCES' } : ask(...args)));
}

const TAKES_DESCRIPTOR = /^files\.(close|fstat|read|write|truncate)$/;
const REPEATABLE: readonly OpenFlag[] = ['read', 'write', 'append', 'nofollow'];

/** Answers from the recording while `replaying` says so, and from the real Host after that. */
export function resumed(host: Host, inputs: Iterator<Input>, replaying: () => boolean): Host {
  /** Descriptors from the recording mean nothing now, so each file is opened again when it is next used. */
  const files = new Map<number, { path: string; flags: OpenFlag[]; descriptor?: unknown }>();

  function recorded(method: string): unknown {
    const { value } = inputs.next();
    if (value?.method !== method) throw new ReskiError('this version of reski does not repeat the recorded run');
    return value.answer;
  }

  function open([path, flags, mode]: unknown[]): unknown {
    const file = { path: path as string, flags: (flags as OpenFlag[]).filter((flag) => REPEATABLE.includes(flag)) };
    const answer = replaying()
      ? recorded('files.open')
      : host.files.open(file.path, flags as OpenFlag[], mode as number);
    if (failed(answer)) return answer;
    const number = replaying() ? (answer as number) : Math.max(0, ...files.keys()) + 1;
    files.set(number, { ...file, descriptor: replaying() ? undefined : answer });
    return number;
  }

  return intercept(host, (method, args, ask) => {
    if (method === 'files.open') return open(args);
    // The terminal must be in the mode that the guest left it in.
    if (method === 'terminal.setRaw' && replaying()) ask(...args);
    if (!TAKES_DESCRIPTOR.test(method)) return replaying() ? recorded(method) : ask(...args);
    const file = files.get(args[0] as number);
    if (method === 'files.close') files.delete(args[0] as number);
    if (replaying()) return recorded(method);
    if (!file) return { error: 'EBADF' };
    file.descriptor ??= host.files.open(file.path, file.flags, 0);
    return failed(file.descriptor) ? file.descriptor : ask(file.descriptor, ...args.slice(1));
  });
}
