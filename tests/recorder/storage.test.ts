// How calls, events and large pieces of data lie in a trace.
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { PIECE_BYTES } from '../../src/recorder/trace/format/schema.ts';
import { beginDraft } from '../../src/recorder/trace/store/draft.ts';
import { TraceFile } from '../../src/recorder/trace/store/file.ts';
import { TraceReader } from '../../src/recorder/trace/store/reader.ts';
import { SharedWriter } from '../../src/recorder/trace/thread/shared-writer.ts';
import { scratch } from '../support/guest.ts';

const COLUMNS = 'id, at, ended, depth, name, caller, args, status, failed, results';

function emptyTrace() {
  const file = TraceFile.create(beginDraft(join(scratch(), 'trace'), false));
  onTestFinished(() => file.close());
  return { file, writer: new SharedWriter(file), reader: new TraceReader(file) };
}

test.each([0, 1 << 16, (1 << 16) + 1, PIECE_BYTES, 2 * PIECE_BYTES + 5])('%i bytes come back whole', (length) => {
  const { writer, reader } = emptyTrace();
  const bytes = Buffer.alloc(length, 'abcdefg');
  writer.addEvent({ moment: 1, kind: 'trap', call: null, effects: [['write', 0x1000n, bytes]] });
  writer.addInput({ method: 'files.readFile', answer: bytes });
  const [[{ effects }], [{ answer }]] = [[...reader.events()], [...reader.inputs()]];
  expect([bytes.equals(effects[0][2]), bytes.equals(answer)]).toEqual([true, true]);
});

test('events are found from any one on, across batches', () => {
  const { writer, reader } = emptyTrace();
  const events = Array.from({ length: 700 }, (_, n) => ({
    moment: n * n * 99_991,
    kind: n % 7 ? 'trap' : 'interrupt',
    call: n % 5 ? 1000 - n : null,
    effects: [['register', 'f6', BigInt(n) << 60n]],
  }));
  for (const event of events) writer.addEvent(event);
  expect([...reader.events()]).toEqual(events);
  for (const count of [1, 255, 256, 699]) expect(reader.eventsAfter(count)[0]).toEqual(events[count]);
  expect([reader.count('events'), reader.eventsAfter(700)]).toEqual([700, []]);
});

test('a call takes some tens of bytes, and SQL sees each, one that ends late too', () => {
  const { file, writer } = emptyTrace();
  const [empty, count] = [file.size, 20_000];
  writer.addCall(5, 0, 'StartImage', 0x10n, { ImageHandle: '0x20' });
  for (let id = 2; id <= count; id++) {
    writer.addCall(40 * id, 1, 'write', 0x4000000000000e60n, { fd: 3, count: id % 100 });
    writer.endCall(id, 40 * id + 1, { status: `${id % 100}`, failed: false });
    writer.addEvent({ moment: 40 * id, kind: 'trap', call: id, effects: [['register', 'r8', BigInt(id % 100)]] });
  }
  writer.endCall(1, 999_999, { status: 'EFI_ABORTED', failed: true, results: { ExitDataSize: 0 } });
  expect(file.all(`SELECT ${COLUMNS} FROM calls WHERE id IN (1, 777)`).map(Object.values)).toEqual([
    [1, 5, 999_999, 0, 'StartImage', '0x10', '{"ImageHandle":"0x20"}', 'EFI_ABORTED', 1, '{"ExitDataSize":0}'],
    [777, 31_080, 31_081, 1, 'write', '0x4000000000000e60', '{"fd":3,"count":77}', '77', 0, null],
  ]);
  expect((file.size - empty) / count).toBeLessThan(50);
});
