/** What the privileged architecture adds around each instruction: interrupts before it, its fetch, and traps after it. */

import { Fault, type FaultKind } from '../../isa/fault.ts';
import { PSR_FIELDS, psrMask } from '../../isa/fields.ts';
import { BUNDLE_SIZE, type Instruction, ipOf } from '../../isa/instruction.ts';
import { PLAIN } from '../../isa/references.ts';
import type { Semantics } from '../../semantics/family.ts';
import { execute } from '../../semantics/index.ts';
import { timerMatches, untilMatch, waitingVector } from '../../semantics/interrupts.ts';
import { INTERRUPT_WAITING, PREVIOUS_BUNDLE, PSR } from '../../state/layout.ts';
import { INTERPRETED_UNDER, ONE_SHOT } from '../../state/mode.ts';
import type { State } from '../../state/state.ts';
import { faultOf } from '../../system/protection.ts';
import type { Code, CodeCache, CodeWindow } from '../code/code.ts';
import { breakpointMatches } from './breakpoints.ts';
import type { SystemEvaluator } from './system-evaluator.ts';
import { CodeWindows } from './windows.ts';

const TRAPPING = psrMask('ss', 'tb', 'lp');

/** Bits 14 to 45 of psr, as a number: testing those is much quicker than testing a bigint. */
const SHIFT = 14;
const asNumber = (mask: bigint): number => Number(mask >> BigInt(SHIFT)) | 0;
const NEEDS_INTERPRETER = asNumber(INTERPRETED_UNDER);
const AFFECTS_FETCH = asNumber(psrMask('it', 'cpl', 'pk', 'ia'));
const ACTS_AFTERWARDS = asNumber(ONE_SHOT | TRAPPING);
/** The bits of ISR.code, most urgent first. */
const TRAPS = { floatingPointTrap: 1n, lowerPrivilege: 2n, takenBranch: 4n, singleStep: 8n } as const;

export class Sequencer {
  /** The moment at which ar.itc reaches cr.itm. */
  timerAt = Infinity;
  private current: Code | undefined;
  private readonly windows: CodeWindows;

  constructor(
    private readonly state: State,
    private readonly cpu: SystemEvaluator,
    private readonly cache: CodeCache,
  ) {
    this.windows = new CodeWindows(state, cpu);
  }

  /** The range of addresses that the last fetch found a translation for. */
  get window(): CodeWindow {
    return this.windows.current;
  }

  get needsInterpreter(): boolean {
    return (this.psr & NEEDS_INTERPRETER) !== 0 || this.cpu.incomplete;
  }

  /** Throws an interrupt that is due, or else fetches the bundle at `ip`. `likely` saves a look-up if it is right. */
  begin(likely: Code | undefined): Code {
    const { cpu } = this;
    cpu.instruction = undefined;
    this.refreshInterrupts();
    if (cpu.moment === this.timerAt) {
      timerMatches(cpu.concrete);
      this.refreshInterrupts();
      this.timerAt = Infinity;
    }
    if (cpu.getFlag(INTERRUPT_WAITING) && cpu.psr(PSR_FIELDS.i)) throw new Fault('externalInterrupt');

    const { bundle } = cpu;
    const same = this.windows.holds(this.psr & AFFECTS_FETCH);
    if (same && likely === this.current && likely && !likely.isStale() && !cpu.psr(PSR_FIELDS.db)) return likely;
    this.current = undefined;
    if (!same || !this.windows.covers(bundle)) this.windows.fetch(bundle, this.psr & AFFECTS_FETCH);
    if (
      cpu.psr(PSR_FIELDS.db) &&
      !cpu.psr(PSR_FIELDS.id) &&
      breakpointMatches(cpu.concrete, bundle, BUNDLE_SIZE, PLAIN.execute, cpu.psr(PSR_FIELDS.cpl))
    ) {
      throw faultOf('debug', bundle, PLAIN.execute);
    }
    const { offset } = this.window;
    this.current = likely && !likely.isStale() && likely.offset === offset ? likely : this.cache.at(bundle, offset);
    return this.current;
  }

  /** `next` gives the `ip` of the instruction that follows it in memory. */
  execute(instruction: Instruction, semantics: Semantics, next: () => bigint): void {
    const { cpu, state } = this;
    const before = this.psr & ACTS_AFTERWARDS ? state.get(PSR) : undefined;
    const level = cpu.psr(PSR_FIELDS.cpl);
    let trap: Fault | undefined;
    cpu.instruction = instruction;
    try {
      execute(cpu, instruction, semantics);
    } catch (fault) {
      const completed = fault instanceof Fault && (fault.kind === 'floatingPointTrap' || cpu.branch !== undefined);
      if (!completed) throw fault;
      trap = fault;
    }
    const resumes = instruction.form.name === 'rfi';
    if (!resumes || trap) state.set(PREVIOUS_BUNDLE, instruction.address);
    if (!resumes && (before || trap)) {
      if (before && before & ONE_SHOT) cpu.set(PSR, state.get(PSR) & ~ONE_SHOT);
      trap = this.trapAfter(before ?? 0n, cpu.psr(PSR_FIELDS.cpl) > level, trap);
    }
    if (!trap) return;
    const resume = cpu.branch === undefined ? next() : ipOf(cpu.branch, cpu.branchSlot);
    throw new Fault(trap.kind, { ...trap.details, resume });
  }

  private get psr(): number {
    const { view } = this.state;
    return (view.getInt32(PSR, true) >>> SHIFT) | (view.getInt32(PSR + 4, true) << (32 - SHIFT));
  }

  /** A trap takes priority over a fault in filling the frame. That fault is raised again by the `rfi`. */
  private trapAfter(psr: bigint, demoted: boolean, raised: Fault | undefined): Fault | undefined {
    const happened: Record<keyof typeof TRAPS, unknown> = {
      floatingPointTrap: raised?.kind === 'floatingPointTrap',
      lowerPrivilege: demoted && psr & psrMask('lp'),
      takenBranch: this.cpu.branch !== undefined && psr & psrMask('tb'),
      singleStep: psr & psrMask('ss'),
    };
    const kinds = (Object.keys(TRAPS) as (keyof typeof TRAPS & FaultKind)[]).filter((kind) => happened[kind]);
    const code = kinds.reduce((all, kind) => all | TRAPS[kind], raised?.details.code ?? 0n);
    return kinds.length > 0 ? new Fault(kinds[0], { code }) : raised;
  }

  private refreshInterrupts(): void {
    const { cpu } = this;
    if (!cpu.interruptsChanged) return;
    cpu.interruptsChanged = false;
    this.timerAt = cpu.moment + Number(untilMatch(cpu.concrete));
    this.state.set(INTERRUPT_WAITING, waitingVector(cpu.concrete) === undefined ? 0n : 1n);
  }
}
