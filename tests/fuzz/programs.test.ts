import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { DebugInfo } from '../../src/loader/dwarf/debug-info.ts';
import { parseElf } from '../../src/loader/elf.ts';
import { listing } from '../../src/loader/listing.ts';
import { layOutPe, parsePe } from '../../src/loader/pe.ts';
import { readSymbols } from '../../src/loader/symbols.ts';
import { record } from '../../src/recorder/record.ts';
import { guestOptions, inRepo, scratch } from '../support/guest.ts';
import { accepted, briefly, fuzz, hostWithOnly } from './fuzz.ts';

const readLines = (file) => [...new DebugInfo(file).lines()];

const read = (path) => readFileSync(inRepo(path));
const PE = read('examples/crash/crash.efi');
const WITH_LINES = [3, 4, 5].map((version) => read(`tests/loader/lines/lines${version}.elf`));
/** The headers come first, and the section table, symbols or relocations last. */
const ends = (file) => [
  [0, 128],
  [0, 768],
  [file.length - 1024, 1024],
];

function list(file) {
  const lines = listing(file)[Symbol.iterator]();
  for (let left = 50; left > 0; left--) lines.next();
}

fuzz('PE', 400, () => (random) => {
  const file = random.mutate(PE, ends(PE));
  const readers = [readSymbols, list, () => layOutPe(parsePe(file), 0x10000000n)];
  return readers.map((reader) => accepted(() => reader(file))).every(Boolean);
});

fuzz('ELF', 400, () => {
  const files = [read('examples/crash/crash.so'), read('bench/workloads.elf'), ...WITH_LINES];
  return (random) => {
    const original = random.pick(files);
    const file = random.mutate(original, ends(original));
    return [parseElf, readSymbols, readLines, list].map((reader) => accepted(() => reader(file))).every(Boolean);
  };
});

fuzz('DWARF', 1000, () => (random) => {
  const original = random.pick(WITH_LINES);
  const { bytes } = parseElf(original).sections.find(({ name }) => name === '.debug_line');
  const debug = new DebugInfo(random.mutate(original, [[original.indexOf(bytes), bytes.length]]));
  // Damage is not thrown, but noted.
  return accepted(() => [...debug.lines()]) && debug.problems.length === 0;
});

for (const path of ['examples/crash/crash.efi', 'bench/workloads.elf']) {
  fuzz(`loading and starting a damaged ${path}`, 25, async () => {
    const { options } = await guestOptions(inRepo(path), { args: ['calls', '1'], maxInstructions: 500 });
    const [original, launch] = [read(path), { ...options.launch, program: 'program', directory: scratch() }];
    return (random) =>
      accepted(() => {
        const program = random.mutate(original, ends(original));
        writeFileSync(join(launch.directory, launch.program), program);
        // The firmware keeps its writes in the session.
        const host = options.platform.kind === 'efi' ? options.host : hostWithOnly(program, options.host);
        const timeline = record({ ...options, launch, host });
        try {
          briefly(timeline.seek(Infinity));
          timeline.symbols().describe(timeline.view.ip);
        } finally {
          timeline.close();
        }
      });
  });
}
