/** The WebAssembly writer, for inner loops outside the engine. */

export { I32, OP, VECTOR_OP } from './wasm/opcodes.ts';
export { FunctionWriter } from './wasm/writer.ts';
