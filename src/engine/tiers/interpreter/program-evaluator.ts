import { Fault } from '../../isa/fault.ts';
import type { Size } from '../../isa/instruction.ts';
import { linearAddress, SHARED_START } from '../../memory/spaces.ts';
import { Evaluator } from './evaluator.ts';

type DataAccess = 'read' | 'write';

/** A processor with no privileged architecture. Its addresses are those of the running thread's address space. */
export class ProgramEvaluator extends Evaluator {
  override load(address: bigint, size: Size): bigint {
    const linear = this.checked(address, size, 'read');
    const value = this.memory.load(linear, size);
    if (this.watch) this.accessed(this.memory.resolve(linear), size, 'read', address);
    return value;
  }

  override store(address: bigint, size: Size, value: bigint): void {
    const linear = this.checked(address, size, 'write');
    this.memory.store(linear, size, value);
    if (this.watch) this.accessed(this.memory.resolve(linear), size, 'write', address);
  }

  override probe(address: bigint, size: Size, access: DataAccess): void {
    this.memory.probe(this.checked(address, size, access), size, access);
  }

  override readable(address: bigint, size: Size): boolean {
    const linear = linearAddress(this.memory.space, address);
    return linear !== undefined && !this.misaligned(address, size) && !this.memory.refusal(linear, size, 'read');
  }

  override miss(address: bigint, size: number, access: DataAccess): number {
    const linear = linearAddress(this.memory.space, address);
    if (linear === undefined || this.misaligned(address, size)) return 0;
    return this.memory.miss(linear, size, access, address);
  }

  /** The linear address of an access. Throws the faults that memory would miss, or report at another address. */
  private checked(address: bigint, size: Size, access: DataAccess): bigint {
    if (this.misaligned(address, size)) throw new Fault('unaligned', { address, access });
    const { space } = this.memory;
    if (space === 0 && address < SHARED_START) return address;
    const linear = linearAddress(space, address);
    if (linear === undefined) throw new Fault('unmapped', { address, access });
    const fault = this.memory.refusal(linear, size, access);
    if (fault) throw new Fault(fault.kind, { address: (fault.details.address as bigint) - linear + address, access });
    return linear;
  }
}
