import type { Machine } from './machine.ts';
import { pageNumber } from './memory/pages.ts';
import { writeRegister } from './registers/registers.ts';
import { ALAT, ALAT_ENTRIES, ALAT_ENTRY } from './state/layout.ts';

/** A change made to the machine from outside. These arrays are stored in traces as they are. */
export type Effect =
  | readonly [kind: 'register', name: string, value: bigint]
  | readonly [kind: 'write', address: bigint, bytes: Uint8Array]
  | readonly [kind: 'map' | 'protect', address: bigint, length: bigint, permissions: number]
  | readonly [kind: 'unmap', address: bigint, length: bigint]
  | readonly [kind: 'alias', address: bigint, length: bigint, permissions: number, target: bigint]
  | readonly [kind: 'copy', address: bigint, length: bigint, from: bigint]
  | readonly [kind: 'clone', thread: number, space: number, newStack: boolean]
  | readonly [kind: 'switch' | 'exit', thread: number]
  | readonly [kind: 'exec', space: number]
  | readonly [kind: 'idle', ticks: bigint]
  | readonly [kind: 'complete', loaded: bigint];

export function applyEffect(machine: Machine, effect: Effect): void {
  const { cpu, memory, state } = machine;
  switch (effect[0]) {
    case 'register':
      writeRegister(cpu.concrete, effect[1], effect[2]);
      return;
    case 'idle':
      cpu.idle(effect[1]);
      return;
    case 'complete':
      machine.complete(effect[1]);
      return;
    case 'clone':
      machine.threads.create(effect[1], effect[2], effect[3]);
      return;
    case 'switch':
      machine.threads.switchTo(effect[1]);
      return;
    case 'exit':
      machine.threads.remove(effect[1]);
      return;
    case 'exec':
      machine.restart(effect[1]);
      return;
    case 'alias':
      memory.alias(pageNumber(effect[1]), pageNumber(effect[1] + effect[2]), effect[3], pageNumber(effect[4]));
      break;
    case 'copy':
      memory.copy(pageNumber(effect[1]), pageNumber(effect[1] + effect[2]), pageNumber(effect[3]));
      break;
    case 'write':
      memory.write(effect[1], effect[2], 'debug');
      break;
    case 'unmap':
      memory.unmap(pageNumber(effect[1]), pageNumber(effect[1] + effect[2]));
      break;
    default:
      memory[effect[0]](pageNumber(effect[1]), pageNumber(effect[1] + effect[2]), effect[3]);
  }
  state.clear(ALAT, ALAT_ENTRIES * ALAT_ENTRY.size);
}

/** The memory whose contents an effect may change. */
export function extentOf(effect: Effect): { start: bigint; end: bigint } | undefined {
  if (effect[0] === 'write') return { start: effect[1], end: effect[1] + BigInt(effect[2].length) };
  if (effect[0] === 'map' || effect[0] === 'unmap' || effect[0] === 'alias' || effect[0] === 'copy') {
    return { start: effect[1], end: effect[1] + effect[2] };
  }
  return undefined;
}
