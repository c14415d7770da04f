/** Calls into JavaScript as chosen functions are entered and as they return. Other code runs at full speed. */
import { type Instruction, ipOf } from '../isa/instruction.ts';
import type { Ops } from '../ops/ops.ts';
import type { Semantics } from '../semantics/family.ts';
import { framePosition } from '../semantics/register-stack.ts';
import { brCell } from '../state/layout.ts';
import { alwaysBefore, before, branchType, callIf, type Observed, ReturnFilter } from './wrap.ts';

/** A call in progress is known by where its frame is in the backing store, and by its return address. */
export interface CallListener {
  /** Before a function's first instruction. `jump` is the direct jump that led there, if any. Gives whether its return matters. */
  entered(position: bigint, returnAddress: bigint, jump?: bigint): boolean;
  /** Before a `br.ret` that may end one of those calls. */
  returning(position: bigint, returnAddress: bigint): void;
}

export class CallHooks {
  private readonly returns: ReturnFilter;
  /** The moment of the latest of each, since an instruction can be started twice. */
  private readonly latest = { entry: -1, return: -1 };
  private jump: { readonly ip: bigint; readonly moment: number } | undefined;

  constructor(
    private readonly machine: Observed,
    private readonly entries: ReadonlySet<bigint>,
    private readonly listener: CallListener,
  ) {
    this.returns = new ReturnFilter(machine.state);
    machine.instrument((instruction, semantics) => this.instrument(instruction, semantics));
  }

  private instrument(i: Instruction, semantics: Semantics): Semantics {
    const type = branchType(i);
    let result = semantics;
    if (type === 'ret') {
      const hook = (o: Ops): void => callIf(o, this.returns.has(o, o.get(brCell(i.b2))), () => this.return(i));
      result = before(result, hook);
    } else if (type && type !== 'call' && this.entries.has(i.target)) {
      result = before(result, (o) => callIf(o, true, () => this.noteJump()));
    }
    if (!this.entries.has(ipOf(i.address, i.slot))) return result;
    return alwaysBefore(result, (o) => callIf(o, true, () => this.enter()));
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
