/** Bundles from bytes, as text, and back to bytes. */

export { decodeBundle } from './isa/decoder.ts';
export { type AddressText, disassemble, disassembleParts, templateName } from './isa/disassembler.ts';
export { encodeBundle, type Slot } from './isa/encoder.ts';
export { FORMATS } from './isa/table/formats.ts';
