import type { Form } from '../../engine/architecture.ts';
import { FORMATS } from '../../engine/disassembly.ts';
import type { Task } from '../../recorder/execution/task.ts';
import { eachInstruction } from '../../recorder/instructions.ts';
import type { Timeline } from '../../recorder/timeline.ts';

type Counts = Record<'on' | 'off' | 'unpredicated', number>;

/** Where each unit has its own form of an instruction, the unit is part of the name. */
function nameOf({ name, completers, format }: Form): string {
  const unit =
    /^(nop|hint|break)$/.test(name) || /^(I2[678]|M29|M3[01])$/.test(format) ? [format[0].toLowerCase()] : [];
  return `${[name, ...completers, ...unit].join('.')} ${FORMATS[format as keyof typeof FORMATS]?.[0] ?? ''}`;
}

/** The lines of `-icnt`: each form, then how often it was executed in all, predicated on, predicated off, and on p0. */
export function* instructionCounts(timeline: Timeline): Task<string[]> {
  const byForm = new Map<Form, Counts>();
  yield* eachInstruction(timeline, 0, timeline.moment, ({ instruction: { form, qp }, enabled }) => {
    const counts = byForm.get(form) ?? { on: 0, off: 0, unpredicated: 0 };
    counts[qp === 0 ? 'unpredicated' : enabled ? 'on' : 'off']++;
    byForm.set(form, counts);
  });
  return [...byForm]
    .map(([form, { on, off, unpredicated }]) => ({ form, columns: [on + off + unpredicated, on, off, unpredicated] }))
    .sort((a, b) => b.columns[0] - a.columns[0])
    .map(({ form, columns }) => [nameOf(form).padEnd(39), ...columns.map((n) => String(n).padStart(9))].join(' '));
}
