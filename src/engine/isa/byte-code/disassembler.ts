/** Byte code in the syntax of the EFI specification. */
import { hex, u64 } from '../../../numbers.ts';
import type { ByteCode, Operand } from './decoder.ts';

type AddressText = (address: bigint) => string;

const LARGEST_DECIMAL = 255n;

function numberText(value: bigint): string {
  if (value < 0n) return `-${numberText(-value)}`;
  return value > LARGEST_DECIMAL ? hex(value) : String(value);
}

function offsetText({ offset, encoded }: Operand, addressText: AddressText): string {
  if (!encoded) return '';
  if (encoded === 'address') return addressText(u64(offset));
  if (encoded === 'immediate') return numberText(offset);
  const sign = encoded.negative ? '-' : '+';
  return `(${sign}${encoded.naturals},${sign}${encoded.constant})`;
}

function operandText(operand: Operand, addressText: AddressText): string {
  const { register, indirect, encoded, offset } = operand;
  const text = offsetText(operand, addressText);
  if (register === undefined && !indirect) return text;
  return `${indirect ? '@' : ''}R${register ?? 0}${encoded === 'immediate' ? `(${offset < 0n ? '' : '+'}${text})` : text}`;
}

function operandsOf(code: ByteCode): (Operand | string)[] {
  switch (code.kind) {
    case 'invalid':
    case 'return':
      return [];
    case 'break':
      return [String(code.code)];
    case 'jump':
    case 'call':
      return [code.target];
    case 'push':
    case 'pop':
      return [code.first];
    case 'loadFlags':
      return ['[FLAGS]', code.first];
    case 'storeFlags':
      return [code.first, '[FLAGS]'];
    case 'storeIp':
      return [code.first, '[IP]'];
    default:
      return [code.first, code.second];
  }
}

/** `MOVqw R7, @R0(+1,+16)` */
export function disassembleByteCode(code: ByteCode, addressText: AddressText = hex): string {
  const operands = operandsOf(code).map((each) => (typeof each === 'string' ? each : operandText(each, addressText)));
  return `${code.mnemonic} ${operands.join(', ')}`.trimEnd();
}
