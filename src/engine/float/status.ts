/** The floating-point status register, and the computation model that it and an instruction's completers select. */
import { AR, type Field } from '../isa/fields.ts';
import type { Form } from '../isa/instruction.ts';
import { arCell } from '../state/layout.ts';
import { BIAS } from './formats.ts';

export const FPSR = arCell(AR.fpsr);

/** The exceptions, in the order of the trap-disable bits and of a status field's flags. */
export const INVALID = 1;
export const DENORMAL = 2;
export const ZERO_DIVIDE = 4;
export const OVERFLOW = 8;
export const UNDERFLOW = 16;
export const INEXACT = 32;
export const EXCEPTIONS = 63;

const STATUS_FIELDS = {
  ftz: [0, 1],
  wre: [1, 1],
  pc: [2, 2],
  rc: [4, 2],
  td: [6, 1],
  controls: [0, 7],
  flags: [7, 6],
} as const satisfies Record<string, Field>;

export type StatusField = { readonly number: number } & Record<keyof typeof STATUS_FIELDS, Field>;

/** Where the parts of `sf0` to `sf3` lie in the register. */
export const STATUS = [0, 1, 2, 3].map((number) => {
  const parts = Object.entries(STATUS_FIELDS).map(([name, [at, length]]) => [name, [6 + 13 * number + at, length]]);
  return { number, ...Object.fromEntries(parts) } as StatusField;
});

export const statusOf = (form: Form): StatusField => STATUS[Number(form.completers.at(-1)?.at(-1))];

export const ROUNDING = { nearest: 0, down: 1, up: 2, zero: 3 } as const;
export const PC = { reserved: 1n, extended: 3n } as const;

/** The biased exponents of the smallest and the largest normal numbers. */
export interface Range {
  readonly lowest: number;
  readonly highest: number;
}

function range(exponentBits: number): Range {
  const reach = 2 ** (exponentBits - 1) - 1;
  return { lowest: Number(BIAS) + 1 - reach, highest: Number(BIAS) + reach };
}

export const WIDE_RANGE = range(17);

/** The precision in bits, and the range unless the status field asks for the widest. */
export const MODELS = {
  single: { precision: 24, range: range(8) },
  double: { precision: 53, range: range(11) },
  extended: { precision: 64, range: range(15) },
} as const;

/** `extended` stands for no completer, and so for the precision that the status field gives. */
export type Model = keyof typeof MODELS | 'parallel';

/** By `pc`, whose reserved value the register never holds. */
const DYNAMIC_PRECISIONS = [MODELS.single, MODELS.extended, MODELS.double, MODELS.extended];

/** What one operation on one number works under, and what it has raised. */
export class Environment {
  readonly parallel: boolean;
  readonly precision: number;
  readonly range: Range;
  readonly flushToZero: boolean;
  readonly rounding: number;
  /** The exceptions that fault or trap. */
  readonly enabled: number;
  raised = 0;
  /** Whether rounding made the magnitude larger: ISR's `fpa`. */
  roundedUp = false;

  constructor(fpsr: bigint, status: StatusField, model: Model) {
    const controls = Number(BigInt.asUintN(status.controls[1], fpsr >> BigInt(status.controls[0])));
    const control = ([at, length]: Field): number => (controls >> at) & ((1 << length) - 1);
    const fixed = MODELS[model === 'parallel' ? 'single' : model];
    this.parallel = model === 'parallel';
    this.precision = (model === 'extended' ? DYNAMIC_PRECISIONS[control(STATUS_FIELDS.pc)] : fixed).precision;
    this.range = control(STATUS_FIELDS.wre) && !this.parallel ? WIDE_RANGE : fixed.range;
    this.flushToZero = control(STATUS_FIELDS.ftz) !== 0;
    this.rounding = control(STATUS_FIELDS.rc);
    const disablesAll = status.number !== 0 && control(STATUS_FIELDS.td) !== 0;
    this.enabled = disablesAll ? 0 : EXCEPTIONS & ~Number(fpsr & BigInt(EXCEPTIONS));
  }
}
