/** What to tell someone who types one of GDB's commands. */
const EQUIVALENTS: readonly (readonly [words: string, ours: string])[] = [
  ['break br tbreak hbreak', 'bs'],
  ['watch', 'dbs ADDRESS LENGTH w, or last to go back to the latest change'],
  ['rwatch awatch', 'dbs ADDRESS LENGTH r or rw'],
  ['catch', 'ebs'],
  ['continue', 'cont'],
  ['x', 'dj or dd for data, and pd for code'],
  ['disassemble disas', 'pj or pd'],
  ['backtrace where', 'bt'],
  ['delete clear', 'bd, or bD for all'],
  ['info', 'bl, locals, gr, images or memmap'],
  ['list', 'pm'],
  ['set', '= for a register, and =8 for memory'],
  ['stepi', 'step'],
  ['nexti ni', 'next'],
  ['until advance', 'step until'],
  ['reverse-continue', 'rcont'],
  ['reverse-stepi rsi', 'back'],
  ['reverse-nexti rni', 'rnext'],
  ['reverse-step', 'rsline'],
  ['reverse-next', 'rnline'],
  ['reverse-finish', 'rfinish'],
];

/** `; GDB's break is bs here`, or nothing. A format, as in `x/8gx`, is ignored. */
export function gdbHint(command: string): string {
  const [word] = command.split('/');
  const [, ours] = EQUIVALENTS.find(([words]) => words.split(' ').includes(word)) ?? [];
  return ours ? `; for GDB's ${word}, use ${ours}` : '';
}
