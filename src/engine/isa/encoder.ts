/** Makes bundles from the table that decodes them. Asking for one that does not exist is a programming error. */
import { ones, s64 } from '../../numbers.ts';
import { type Encoding, EXTENSION, encodingsOf, HINT, OPCODE } from './encodings.ts';
import type { Field } from './fields.ts';
import { BUNDLE_SIZE, type Form, type Operands, type Unit } from './instruction.ts';
import { type Operand, SLOT_BITS } from './table/operands.ts';
import { TEMPLATE_BITS, TEMPLATES } from './templates.ts';

type SlotOperands = Partial<Operands> & { format?: string };
/** A form's name and completers, joined by dots, and its operands. Those left out are zero. */
export type Slot = readonly [mnemonic: string, operands?: SlotOperands];

const mnemonicOf = (form: Form): string => [form.name, ...form.completers].join('.');
const widthOf = (pieces: readonly Field[]): number => pieces.reduce((sum, [, length]) => sum + length, 0);

function scatter(value: bigint, pieces: readonly Field[]): bigint {
  let bits = 0n;
  let rest = value;
  for (const [position, length] of pieces) {
    bits |= (rest & ones(length)) << BigInt(position);
    rest >>= BigInt(length);
  }
  return bits;
}

function valueFor({ pieces, signed, scale, bias, values }: Operand, raw: bigint): bigint {
  if (values) return BigInt(values[Number(raw) % values.length]);
  return (signed ? BigInt.asIntN(widthOf(pieces), raw) : raw) * BigInt(scale) + BigInt(bias);
}

/** Undefined if the operand cannot have that value. */
function operandBits(operand: Operand, value: bigint): bigint | undefined {
  const { pieces, scale, bias, values } = operand;
  const wanted = values ? BigInt(values.indexOf(Number(value))) : (value - BigInt(bias)) / BigInt(scale);
  const raw = BigInt.asUintN(widthOf(pieces), wanted);
  return s64(valueFor(operand, raw)) === value ? scatter(raw, pieces) : undefined;
}

/** A hint's plainest value: the one with no completer, or else the first that is defined. */
function plainHints({ mnemonic, fields }: Encoding): bigint {
  let bits = 0n;
  for (const [, field, text] of mnemonic.matchAll(HINT)) {
    const options = text.split('|');
    const plainest = options.includes('') ? options.indexOf('') : options.findIndex((option) => option !== '-');
    if (field) bits |= scatter(BigInt(plainest), fields[field]);
  }
  return bits;
}

function tryEncoding(encoding: Encoding, { format, ...given }: SlotOperands, address: bigint): bigint | undefined {
  if (format !== undefined && format !== encoding.form.format) return undefined;
  const lacks = ([key, value]: [string, number | bigint]): boolean =>
    Boolean(value) && !encoding.operands.some((operand) => operand.key === key);
  if (Object.entries(given).some(lacks)) return undefined;
  let bits = scatter(BigInt(encoding.opcode), [OPCODE]) | scatter(BigInt(encoding.match), [EXTENSION]);
  for (const operand of encoding.operands) {
    const value = given[operand.key];
    if (value === undefined) continue;
    const part = operandBits(operand, s64(BigInt(value) - (operand.key === 'target' ? address : 0n)));
    if (part === undefined) return undefined;
    bits |= part;
  }
  return bits | plainHints(encoding);
}

/** Of the forms that fit, the first that has all the operands named, so that `{ b1: 0 }` can choose a `mov`. */
function encodeSlot(unit: Unit, [mnemonic, operands = {}]: Slot, address: bigint): bigint {
  const named = Object.keys(operands).filter((key) => key !== 'format');
  let fallback: bigint | undefined;
  for (const encoding of encodingsOf(unit)) {
    if (!mnemonic.startsWith(encoding.form.name) || mnemonicOf(encoding.form) !== mnemonic) continue;
    const bits = tryEncoding(encoding, operands, address);
    if (bits === undefined) continue;
    if (named.every((key) => encoding.operands.some((operand) => operand.key === key))) return bits;
    fallback ??= bits;
  }
  if (fallback !== undefined) return fallback;
  const text = Object.entries(operands).map(([key, value]) => ` ${key}=${value}`);
  throw new Error(`the ${unit} unit has no encoding for ${mnemonic}${text.join('')}`);
}

/** `template` is a name such as `MII`, `MI;I;` or `MLX`. `address` matters only to a `target`. */
export function encodeBundle(template: string, slots: readonly Slot[], address = 0n): Uint8Array {
  const number = TEMPLATES.findIndex((candidate) => candidate?.name === template);
  const units = TEMPLATES[number]?.units;
  if (units?.length !== slots.length) throw new Error(`no template ${template} for ${slots.length} instructions`);
  let bundle = BigInt(number);
  units.forEach((unit, slot) => {
    const bits = encodeSlot(unit, slots[slot], address);
    // In the bundle, the L slot comes before the X slot.
    const placed = unit === 'X' ? ((bits & ones(SLOT_BITS)) << BigInt(SLOT_BITS)) | (bits >> BigInt(SLOT_BITS)) : bits;
    bundle |= placed << BigInt(TEMPLATE_BITS + SLOT_BITS * slot);
  });
  return Uint8Array.from({ length: BUNDLE_SIZE }, (_, n) => Number((bundle >> BigInt(8 * n)) & 0xffn));
}

interface FormInfo {
  readonly form: Form;
  readonly unit: Unit;
  readonly mnemonic: string;
  readonly operands: readonly (keyof Operands)[];
  /** Draws operands that the form can encode, for a bundle at `address`. `random` is like Math.random. */
  draw(random: () => number, address?: bigint): [mnemonic: string, operands: SlotOperands];
}

function drawOperands(encoding: Encoding, random: () => number, address: bigint): SlotOperands {
  const drawn: SlotOperands = { format: encoding.form.format };
  const word = (): bigint => BigInt(Math.floor(random() * 2 ** 32));
  for (const operand of encoding.operands) {
    const { key, pieces } = operand;
    const value = valueFor(operand, BigInt.asUintN(widthOf(pieces), (word() << 32n) | word()));
    if (key === 'imm' || key === 'target') drawn[key] = BigInt.asUintN(64, key === 'target' ? address + value : value);
    else drawn[key] = Number(value);
  }
  return drawn;
}

/** Every form, for generated programs. The A-type ones are listed for both the M and the I unit. */
export function allForms(): FormInfo[] {
  return (['M', 'I', 'F', 'B', 'X'] as const).flatMap((unit) =>
    [...encodingsOf(unit)].map((encoding): FormInfo => {
      const { form } = encoding;
      const mnemonic = mnemonicOf(form);
      const operands = encoding.operands.map((operand) => operand.key);
      return {
        form,
        unit,
        mnemonic,
        operands,
        draw: (random, at = 0n) => [mnemonic, drawOperands(encoding, random, at)],
      };
    }),
  );
}
