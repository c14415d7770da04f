import { describeOutcome } from '../../recorder/execution/describe.ts';
import { grouped, jsonLine, printable } from '../../text.ts';
import { printLine } from '../stdio.ts';
import { withTrace } from '../with-trace.ts';

export function info(path: string, options: { json?: boolean }): Promise<number> {
  return withTrace(path, (trace) => {
    const { kind, launch, instructions, outcome } = trace.info();
    const facts = {
      program: launch.program,
      args: launch.args,
      kind,
      clock: new Date(launch.clock).toJSON(),
      instructions,
      complete: outcome !== undefined,
      ended: outcome?.kind ?? null,
      status: outcome?.status ?? null,
      message: outcome?.message ?? null,
      calls: trace.count('calls'),
      events: trace.count('events'),
      spans: trace.count('spans'),
      hash: trace.lastHash(),
      bytes: trace.file.size,
      format: trace.file.version,
    };
    if (options.json) {
      printLine(jsonLine(facts));
      return 0;
    }
    const rows = {
      program: `${[facts.program, ...facts.args].join(' ')} (${{ efi: 'EFI', linux: 'Linux', bare: 'bare' }[kind]})`,
      started: facts.clock,
      length: `${grouped(instructions)} instructions, ${grouped(facts.calls)} calls`,
      ended: describeOutcome(outcome),
      hash: facts.hash,
      size: `${grouped(facts.bytes)} bytes in ${grouped(facts.spans)} spans`,
      format: `version ${facts.format}`,
    };
    for (const [name, value] of Object.entries(rows)) printLine(`${name.padEnd(8)} ${printable(String(value))}`);
    return 0;
  });
}
