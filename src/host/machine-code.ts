/**
 * Node has no public way to keep the machine code that V8 has optimised for a WebAssembly module, as browsers do. V8's
 * runtime functions reach the same serialiser. They abort the process when misused, so only known versions get them.
 */
import { setFlagsFromString } from 'node:v8';
import type { MachineCode } from '../engine/translation-cache.ts';

const KNOWN_NODE_MAJORS = [20, 22, 24];

/** This sets one of V8's flags, for the whole process. */
export function machineCodeAccess(): MachineCode | undefined {
  if (!KNOWN_NODE_MAJORS.includes(Number.parseInt(process.versions.node, 10))) return undefined;
  setFlagsFromString('--allow-natives-syntax');
  try {
    return new Function(`return {
      save: (module, run) => (%IsTurboFanFunction(run) ? new Uint8Array(%SerializeWasmModule(module)) : undefined),
      load: (code, bytes) => %DeserializeWasmModule(new Uint8Array(code).buffer, new Uint8Array(bytes)),
    };`)();
  } catch {
    return undefined;
  }
}
