/** Source expressions as places, for the commands that watch or show memory. */
import { ReskiError } from '../../../errors.ts';
import { u64 } from '../../../numbers.ts';
import { registerNamed } from '../names.ts';
import { targetOf } from './evaluate.ts';
import type { Inspector } from './inspector.ts';
import { UnknownName } from './lookup.ts';
import { bytesInRegister } from './pieces.ts';
import { orReason, showValue } from './show.ts';
import type { SourceExpression } from './syntax.ts';
import { addressOf, bytesOfInteger, extentOf, inBytes, integerOf, type Storage } from './values.ts';

const MAX_SHOWN_BYTES = 8;

export interface SourcePlace extends Pick<Storage, 'register' | 'lifetime'> {
  readonly name: string;
  /** Missing if it is in a register. */
  readonly address?: bigint;
  readonly length: number;
  /** For a number or a pointer: what the contents of its place mean. */
  show?(contents: bigint): string;
}

/** A variable, a field or an element is its own place. Any other pointer or number is the address of one. */
function placeOfExpression(inspector: Inspector, { text: name, root }: SourceExpression): SourcePlace {
  const evaluator = inspector.evaluator();
  const value = evaluator.evaluate(root);
  const [{ register, lifetime }, address, length] = [value.storage, addressOf(value), extentOf(value)];
  if (address === undefined && !register) {
    const isPlace = root.kind === 'name' || root.kind === 'member';
    if (isPlace)
      throw new ReskiError(
        `${name} is in neither memory nor a register here: it is ${orReason(() => showValue(evaluator.names.frame, value))}`,
      );
    return { name, address: u64(integerOf(value)), length: targetOf(value.type)?.size ?? MAX_SHOWN_BYTES };
  }
  const { symbols, view } = evaluator.names.frame;
  const show = (contents: bigint): string => {
    const bytes = register
      ? bytesInRegister(register.name, contents, value.type, value.offset + length)
      : bytesOfInteger(contents, length);
    const held = { ...value, storage: inBytes(() => bytes), offset: register ? value.offset : 0 };
    // What a pointer pointed to at another time is not at hand.
    return orReason(() => showValue({ symbols, view }, held, { shallow: true }));
  };
  return {
    name,
    address,
    length: length || MAX_SHOWN_BYTES,
    register,
    lifetime,
    show: length <= MAX_SHOWN_BYTES ? show : undefined,
  };
}

/**
 * Reads text as Ski would, and failing that as C. A local variable comes first, since its name may well be a
 * hexadecimal number or a library's symbol.
 */
export function skiOrSource<T>(inspector: Inspector, text: string, asSki: () => T): T | SourcePlace {
  let expression: SourceExpression | undefined;
  try {
    expression = inspector.compile(text.replace(/^"(.*)"$/, '$1'));
  } catch (error) {
    if (error instanceof ReskiError) return asSki();
    throw error;
  }
  if (expression.names.length === 0) return asSki();
  const { names } = inspector.evaluator();
  if (expression.names.some((name) => names.isLocal(name) && !registerNamed(name)))
    return placeOfExpression(inspector, expression);
  try {
    return asSki();
  } catch (skiError) {
    if (!(skiError instanceof ReskiError)) throw skiError;
    try {
      return placeOfExpression(inspector, expression);
    } catch (error) {
      throw error instanceof UnknownName && !names.frame.place.scope ? skiError : error;
    }
  }
}
