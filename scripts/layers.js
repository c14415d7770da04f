// Fails on an import against the layers that docs/architecture.md draws. Type imports count too.
import { readdirSync, readFileSync } from 'node:fs';
import { posix, sep } from 'node:path';
import { fileURLToPath } from 'node:url';

/**
 * The layers of each folder, lowest first. Code imports from its own layer or a lower one; folders that share a line
 * may not import each other. "." is the folder's loose files.
 */
const LAYERS = {
  src: ['.', 'engine', 'host', 'loader', 'efi linux', 'platform', 'recorder', 'debugger', 'tui gdb', 'cli index.ts'],
  'src/engine': [
    'isa wasm',
    'state',
    'memory',
    'ops',
    'system',
    'float',
    'semantics',
    'registers',
    'tiers',
    'instrumentation',
    '.',
  ],
  'src/engine/tiers': ['code', 'codegen', 'interpreter baseline optimizing', '.'],
  'src/efi': ['abi', 'core media', 'services protocols', 'audit boot', '.'],
  'src/recorder': ['trace', 'execution', 'recording', 'replay', '.'],
  'src/recorder/trace': ['format', 'store', 'thread'],
  'src/debugger': ['expressions', 'motion', 'queries', 'display', '.', 'language'],
};

/** From outside, only the loose files of these folders may be imported. */
const CLOSED = ['src/engine'];

/** The part of `folder` that a file is in, and that part's layer. */
function placeIn(folder, file) {
  const [first, ...rest] = posix.relative(folder, file).split('/');
  const layerOf = (part) => LAYERS[folder].findIndex((line) => line.split(' ').includes(part));
  const part = rest.length > 0 || layerOf(first) >= 0 ? first : '.';
  return { part: posix.join(folder, part), layer: layerOf(part) };
}

function objection(file, target) {
  for (const folder of Object.keys(LAYERS).filter((each) => target.startsWith(`${each}/`))) {
    const to = placeIn(folder, target);
    if (to.layer < 0) return `${to.part} has no layer in scripts/layers.js`;
    if (!file.startsWith(`${folder}/`)) {
      if (CLOSED.includes(folder) && to.part !== folder) return `${to.part} is private to ${folder}`;
      continue;
    }
    const from = placeIn(folder, file);
    if (from.layer < 0) return `${from.part} has no layer in scripts/layers.js`;
    if (from.part !== to.part && from.layer <= to.layer) return `${to.part} is not below ${from.part}`;
  }
  return undefined;
}

const root = process.argv[2] ?? fileURLToPath(new URL('..', import.meta.url));
for (const name of readdirSync(`${root}/src`, { recursive: true }).filter((each) => each.endsWith('.ts'))) {
  const file = `src/${name.replaceAll(sep, '/')}`;
  const text = readFileSync(`${root}/${file}`, 'utf8');
  for (const [, specifier] of text.matchAll(/\b(?:from |import[ (])'(\.[^']*)'/g)) {
    const reason = objection(file, posix.join(posix.dirname(file), specifier));
    if (!reason) continue;
    console.error(`${file} imports ${specifier}, but ${reason}`);
    process.exitCode = 1;
  }
}
