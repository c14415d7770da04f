import { decodeBundle } from './isa/decoder.ts';
import type { Form, Instruction } from './isa/instruction.ts';
import type { Semantics } from './semantics/family.ts';
import { semanticsOf } from './semantics/index.ts';

/** A bundle that has been executed, with what the interpreter has seen of it. */
export class Code {
  /** How often control has arrived here from elsewhere, since it was last translated. */
  heat = 0;
  /** Set when memory no longer holds this bundle. */
  stale = false;
  next: Code | undefined;
  /** Where its indirect branches have gone. */
  targets: Set<bigint> | undefined;

  constructor(
    readonly address: bigint,
    readonly instructions: readonly Instruction[],
    readonly semantics: readonly Semantics[],
  ) {}
}

/** The decoded bundles, by address. */
export class CodeCache {
  private readonly bundles = new Map<bigint, Code>();
  private readonly semantics = new Map<Form, Semantics>();

  constructor(private readonly fetch: (address: bigint) => Uint8Array) {}

  known(address: bigint): Code | undefined {
    return this.bundles.get(address);
  }

  at(address: bigint): Code {
    let code = this.bundles.get(address);
    if (!code) {
      const { instructions } = decodeBundle(this.fetch(address), address);
      const semantics = instructions.map(({ form }) => this.semanticsOf(form));
      code = new Code(address, instructions, semantics);
      this.bundles.set(address, code);
    }
    return code;
  }

  forget(address: bigint): Code | undefined {
    const code = this.bundles.get(address);
    if (code) code.stale = true;
    this.bundles.delete(address);
    return code;
  }

  private semanticsOf(form: Form): Semantics {
    let semantics = this.semantics.get(form);
    if (!semantics) {
      semantics = semanticsOf(form);
      this.semantics.set(form, semantics);
    }
    return semantics;
  }
}

/** The form in which Ski, and so reski, names an instruction. */
export const ipOf = (address: bigint, slot: number): bigint => address + BigInt(4 * slot);
