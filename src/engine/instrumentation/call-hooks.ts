/** Calls into JavaScript as chosen functions are entered and as they return. Other code runs at full speed. */
import { type Instruction, ipOf } from '../isa/instruction.ts';
import type { Flag, Ops, Word } from '../ops/ops.ts';
import type { Semantics } from '../semantics/family.ts';
import { framePosition } from '../semantics/register-stack.ts';
import { brCell, FIRST_STACKED, FRAME, STACKED_SIZE, stackedPlace } from '../state/layout.ts';
import { alwaysBefore, before, branchType, callIf, type Observed, ReturnFilter } from './wrap.ts';

/** A call in progress is known by where its frame is in the backing store, and by its return address. */
export interface CallListener {
  /** Before a function's first instruction. `jump` is the direct jump that led there, if any. Gives whether its return matters. */
  entered(position: bigint, returnAddress: bigint, jump?: bigint): boolean;
  /** Before a `br.ret` that may end one of those calls. */
  returning(position: bigint, returnAddress: bigint): void;
}

/** It passes if `(value - low) & mask` is at most `span`, for the value of a stacked register. */
export interface Guard {
  readonly register: number;
  readonly mask: bigint;
  readonly low: bigint;
  readonly span: bigint;
}

/** A guard in memory. All zeros, it passes everything. */
const GUARD = { offset: 0, mask: 8, low: 16, span: 24, size: 32 } as const;

function passes(o: Ops, guard: number): Flag {
  const field = (name: keyof typeof GUARD): Word => o.peek(guard + GUARD[name], 0n, 8);
  const value = o.peek(stackedPlace(FIRST_STACKED), o.add(o.get(FRAME), field('offset')), 8);
  return o.not(o.ltu(field('span'), o.and(o.sub(value, field('low')), field('mask'))));
}

export class CallHooks {
  /** The place of each entry's guard. */
  private readonly guards: ReadonlyMap<bigint, number>;
  private readonly returns: ReturnFilter;
  /** The moment of the latest of each, since an instruction can be started twice. */
  private readonly latest = { entry: -1, return: -1 };
  private jump: { readonly ip: bigint; readonly moment: number } | undefined;

  constructor(
    private readonly machine: Observed,
    entries: ReadonlySet<bigint>,
    private readonly listener: CallListener,
  ) {
    this.returns = new ReturnFilter(machine.state);
    const start = machine.state.allocate(entries.size * GUARD.size);
    this.guards = new Map(Array.from(entries, (entry, n) => [entry, start + n * GUARD.size]));
    machine.instrument((instruction, semantics) => this.instrument(instruction, semantics));
  }

  /** From now on, the listener hears only of those calls of a function that pass. */
  guard(entry: bigint, { register, mask, low, span }: Guard): void {
    const place = this.guards.get(entry) as number;
    const fields = { offset: BigInt((register - FIRST_STACKED) * STACKED_SIZE), mask, low, span };
    for (const [name, value] of Object.entries(fields))
      this.machine.state.write(place + GUARD[name as keyof typeof GUARD], 8, value);
  }

  private instrument(i: Instruction, semantics: Semantics): Semantics {
    const type = branchType(i);
    let result = semantics;
    if (type === 'ret') {
      const hook = (o: Ops): void => callIf(o, this.returns.has(o, o.get(brCell(i.b2))), () => this.return(i));
      result = before(result, hook);
    } else if (type && type !== 'call' && this.guards.has(i.target)) {
      result = before(result, (o) => callIf(o, true, () => this.noteJump()));
    }
    const guard = this.guards.get(ipOf(i.address, i.slot));
    if (guard === undefined) return result;
    return alwaysBefore(result, (o) => callIf(o, passes(o, guard), () => this.enter()));
  }

  private noteJump(): void {
    const { ip, moment } = this.machine.cpu;
    this.jump = { ip, moment };
  }

  private enter(): void {
    const { cpu } = this.machine;
    if (!this.isFirst('entry')) return;
    const returnAddress = cpu.get(brCell(0));
    const jump = this.jump?.moment === cpu.moment - 1 ? this.jump.ip : undefined;
    if (this.listener.entered(framePosition(cpu) as bigint, returnAddress, jump)) this.returns.add(cpu, returnAddress);
  }

  private return({ b2 }: Instruction): void {
    const { cpu } = this.machine;
    if (this.isFirst('return')) this.listener.returning(framePosition(cpu) as bigint, cpu.get(brCell(b2)));
  }

  private isFirst(event: keyof CallHooks['latest']): boolean {
    const earlier = this.latest[event];
    this.latest[event] = this.machine.moment;
    return earlier !== this.machine.moment;
  }
}
