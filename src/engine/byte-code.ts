/** EFI byte code: its instructions, and how the firmware enters and leaves it. */

export { type ByteCode, decodeByteCode, MAX_BYTE_CODE_LENGTH } from './isa/byte-code/decoder.ts';
export { disassembleByteCode } from './isa/byte-code/disassembler.ts';
export {
  BYTE_CODE_FRAME,
  BYTE_CODE_REGISTERS,
  BYTE_CODE_VERSION,
  CALL_FRAME_BYTES,
  GATES,
} from './isa/byte-code/frame.ts';
