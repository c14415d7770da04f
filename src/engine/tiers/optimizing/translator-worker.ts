/** What the thread of a Compiler runs. */
import { workerData } from 'node:worker_threads';
import type { ModuleImage } from '../../wasm/module.ts';
import { semanticsCache } from '../code/code.ts';
import { Routines } from '../codegen/routine.ts';
import type { Answer, Order, WorkerData } from './compiler.ts';
import { translateRegion } from './region.ts';
import { decodeSource } from './source.ts';

const { tracking, port, answers }: WorkerData = workerData;
const routines: [string, ModuleImage][] = [];
const runtime = new Routines(tracking, (name, image) => routines.push([name, image]));
const semanticsOf = semanticsCache();

port.on('message', ({ source, ...request }: Order) => {
  const image = translateRegion(runtime, { ...request, bundles: decodeSource(source, semanticsOf) });
  const module = new WebAssembly.Module(image.bytes);
  port.postMessage({ number: request.number, image, module, routines: routines.splice(0) } satisfies Answer);
  Atomics.add(answers, 0, 1);
  Atomics.notify(answers, 0);
});
