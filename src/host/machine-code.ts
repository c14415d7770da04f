/**
 * Node has no public way to keep the machine code that V8 has optimised for a WebAssembly module, as browsers do. V8's
 * runtime functions reach the same serialiser. They abort the process when misused, so only known versions get them.
 */
import { setFlagsFromString } from 'node:v8';
import { MessageChannel, type MessagePort } from 'node:worker_threads';
import type { MachineCode } from '../engine/translation-cache.ts';

const KNOWN_NODE_MAJORS = [20, 22, 24];

interface Natives {
  isOptimised(run: object): boolean;
  serialize(module: WebAssembly.Module): ArrayBuffer;
  /** Each argument must be the whole of its buffer. */
  deserialize(code: ArrayBuffer, bytes: Uint8Array): WebAssembly.Module | undefined;
}

function natives(): Natives | undefined {
  if (!KNOWN_NODE_MAJORS.includes(Number.parseInt(process.versions.node, 10))) return undefined;
  setFlagsFromString('--allow-natives-syntax');
  try {
    return new Function(`return {
      isOptimised: (run) => %IsTurboFanFunction(run),
      serialize: (module) => %SerializeWasmModule(module),
      deserialize: (code, bytes) => %DeserializeWasmModule(code, bytes),
    };`)();
  } catch {
    return undefined;
  }
}

function closedPort(): MessagePort {
  const { port1 } = new MessageChannel();
  port1.close();
  return port1;
}

/** This sets one of V8's flags, for the whole process. */
export function machineCodeAccess(): MachineCode | undefined {
  const v8 = natives();
  if (!v8) return undefined;
  let closed: MessagePort | undefined;
  return {
    has: v8.isOptimised,
    save: (module) => new Uint8Array(v8.serialize(module)),
    load(code, bytes) {
      const [ownCode, ownBytes] = [new Uint8Array(code), new Uint8Array(bytes)];
      const module = v8.deserialize(ownCode.buffer, ownBytes);
      // Sending buffers to a closed port frees them at once, so the next copies take no memory that was never touched.
      closed ??= closedPort();
      closed.postMessage(null, [ownCode.buffer, ownBytes.buffer]);
      return module;
    },
  };
}
