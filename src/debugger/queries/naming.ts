/** Gives a name to a function or a variable that has no symbol. */
import { BUNDLE_SIZE, type Instruction } from '../../engine/architecture.ts';
import type { MachineView } from '../../engine/view.ts';
import { ReskiError } from '../../errors.ts';
import { hex } from '../../numbers.ts';
import { GIVEN_NAME, type GivenName } from '../../recorder/given-names.ts';
import type { Timeline } from '../../recorder/timeline.ts';
import { registerIn, WORD } from '../expressions/scope.ts';
import { quoted } from '../expressions/suggestions.ts';

const BUNDLE = BigInt(BUNDLE_SIZE);
/** A longer branch is taken for a tail call, and no function is taken to be longer. */
const MAX_FUNCTION_BYTES = 1n << 16n;

const isBranch = ({ form }: Instruction): boolean => form.name === 'br' || form.name === 'brl';
const endsFlow = (i: Instruction): boolean => isBranch(i) && i.qp === 0 && /^(cond|ret)$/.test(i.form.completers[0]);

/** Follows code from its entry until it has returned or jumped away, with no branch left that leads further. */
function functionSize(view: MachineView, entry: bigint): bigint {
  let [address, furthest, allocates] = [entry, entry, false];
  for (; address < entry + MAX_FUNCTION_BYTES; address += BUNDLE) {
    const instructions = view.bundleAt(address)?.instructions ?? [];
    const names = instructions.map(({ form }) => form.name);
    // A second `alloc` beyond every branch starts the next function, after a call that does not return.
    const nextBegins = allocates && names.includes('alloc') && address > furthest;
    if (names.length === 0 || names.includes('reserved') || nextBegins) break;
    allocates ||= names.includes('alloc');
    for (const i of instructions) {
      const local = i.form.completers[0] !== 'call' && i.target < entry + MAX_FUNCTION_BYTES;
      if (local && i.target > furthest && (isBranch(i) || i.form.name === 'chk')) furthest = i.target;
    }
    if (address >= furthest && instructions.some(endsFlow)) return address + BUNDLE - entry;
  }
  return address > entry ? address - entry : BUNDLE;
}

/** It is code if it is a bundle in a section of code. `length` is by default a function's own, or 8 bytes. */
export function giveName(timeline: Timeline, address: bigint, name: string, length?: number): GivenName {
  if (!GIVEN_NAME.test(name) || registerIn(timeline, name))
    throw new ReskiError(`${quoted(name)} cannot be a name: it must be an identifier, and no register`);
  if (length !== undefined && !(Number.isSafeInteger(length) && length > 0))
    throw new ReskiError('what is named has a byte or more');
  const symbols = timeline.symbols();
  const image = symbols.imageAt(address);
  if (!image && timeline.symbolsOf(timeline.everyImage()).imageAt(address))
    throw new ReskiError(`the image at ${hex(address)} is not loaded at this moment; go to one at which it is`);
  const kind = address % BUNDLE === 0n && symbols.isCode(address) ? 'code' : 'data';
  const size = BigInt(length ?? (kind === 'code' ? functionSize(timeline.view, address) : WORD));
  const given = { name, kind, size, image: image?.name, address: address - (image?.base ?? 0n) } as const;
  timeline.names.add(given);
  return given;
}
