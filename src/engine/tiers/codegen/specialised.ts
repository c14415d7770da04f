import type { Flag } from '../../ops/ops.ts';
import { MODE } from '../../state/mode.ts';
import { Folding } from './folding.ts';
import type { Runtime } from './runtime.ts';

/** What regions and microcode have in common: they are made for one mode, and leave each hard case to the interpreter. */
export abstract class Specialised extends Folding {
  readonly interpreting = false;
  /** Other memory never enters the software TLB. */
  readonly speculable = true;

  constructor(
    protected readonly runtime: Runtime,
    protected readonly mode: number,
  ) {
    super();
  }

  /** Hands the current instruction to the interpreter. */
  protected abstract bailIf(condition: Flag): void;

  get bigEndian(): boolean {
    return (this.mode & MODE.bigEndian) !== 0;
  }

  get mayHoldNat(): boolean {
    return (this.mode & MODE.nats) !== 0;
  }

  get tracking(): boolean {
    return this.runtime.tracking;
  }

  get system(): boolean {
    return (this.mode & MODE.system) !== 0;
  }

  get disabledFloats(): number {
    return (this.mode / MODE.disabledFloats) & 3;
  }

  checkNat(nat: Flag): void {
    if (!this.mayHoldNat) this.bailIf(nat);
  }

  faultIf(condition: Flag): void {
    this.bailIf(condition);
  }

  interpret(): void {
    this.bailIf(true);
  }

  interpretIf(condition: Flag): void {
    this.bailIf(condition);
  }
}
