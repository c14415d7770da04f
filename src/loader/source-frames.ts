/** The frames of the source that a call stack stands for. */
import type { DebugInfo, SourceLine } from './dwarf/debug-info.ts';
import type { Scope } from './dwarf/scopes.ts';
import type { SymbolTable } from './symbol-table.ts';

/** A call as the source has it. One frame of the machine is several of these where calls were inlined. */
export interface SourceFrame {
  /** How many of the machine's frames lie inside it. */
  readonly level: number;
  /** The next instruction, or in a caller the call. */
  readonly ip: bigint;
  readonly line?: SourceLine;
  /** The name of its function, if that was inlined into the next frame's. */
  readonly inlined?: string;
  /** The innermost block of its function that holds `ip`. */
  readonly scope?: Scope;
  readonly debug?: DebugInfo;
}

/** Innermost first, as `stack` is. */
export function sourceFrames(symbols: SymbolTable, stack: readonly bigint[]): SourceFrame[] {
  return stack.flatMap((ip, level) => {
    const debug = symbols.debugAt(ip);
    const frames: SourceFrame[] = [];
    let [scope, line]: [Scope | undefined, SourceLine | undefined] = [debug?.scopeAt(ip), debug?.lineAt(ip)];
    while (scope?.function.isInlined) {
      frames.push({ level, ip, line, scope, debug, inlined: scope.function.name });
      [scope, line] = [scope.function.parent, debug?.callSite(scope.function)];
    }
    return [...frames, { level, ip, line, scope, debug }];
  });
}
