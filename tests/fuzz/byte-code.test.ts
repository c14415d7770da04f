import { expect } from 'vitest';
import { decodeByteCode, disassembleByteCode, MAX_BYTE_CODE_LENGTH } from '../../src/engine/byte-code.ts';
import { complete } from '../../src/recorder/execution/task.ts';
import { record } from '../../src/recorder/record.ts';
import { verify } from '../../src/recorder/replay/verify.ts';
import { byteCodeImage, fromHex } from '../drivers/support.ts';
import { guestOptions, inRepo } from '../support/guest.ts';
import { fuzz, hostWithOnly } from './fuzz.ts';

const randomBytes = (random, length) =>
  Uint8Array.from({ length }, () => (random.below(2) ? random.below(256) : random.pick([0, 1, 0xff])));

fuzz('decoding byte code', 5000, () => (random) => {
  const bytes = randomBytes(random, random.below(MAX_BYTE_CODE_LENGTH + 4));
  const address = random.edge();
  const code = decodeByteCode(bytes, address);
  expect(disassembleByteCode(code, String)).not.toMatch(/undefined|NaN|object/);
  expect(code.length % 2).toBe(0);
  if (code.kind === 'invalid') return false;
  expect(code.length).toBeLessThanOrEqual(MAX_BYTE_CODE_LENGTH);
  expect(decodeByteCode(bytes.subarray(0, code.length), address)).toEqual(code);
  expect(decodeByteCode(bytes.subarray(0, code.length - 1), address).kind).toBe('invalid');
  return true;
});

/** Points R1 to R7 at the stack, so that most indirect operands are in memory. */
const PROLOGUE = fromHex('2001 2002 2003 2004 2005 2006 2007');

function randomInstruction(random) {
  for (;;) {
    const bytes = randomBytes(random, MAX_BYTE_CODE_LENGTH);
    const { kind, length } = decodeByteCode(bytes, 0n);
    if (kind !== 'invalid' && (!['break', 'jump', 'return'].includes(kind) || random.below(8) === 0))
      return bytes.subarray(0, length);
  }
}

fuzz('running and replaying random byte code', 20, async () => {
  const { options } = await guestOptions(inRepo('examples/crash/crash.efi'), { maxInstructions: 500, jit: false });
  const launch = { ...options.launch, program: 'program' };
  return (random) => {
    const body = Array.from({ length: 1 + random.below(8) }, () => randomInstruction(random));
    const program = byteCodeImage(Buffer.concat([PROLOGUE, ...body, fromHex('0400')]));
    const host = {
      ...options.host,
      files: { ...options.host.files, readFile: hostWithOnly(program, options.host).files.readFile },
    };
    const timeline = record({ ...options, launch, host });
    try {
      complete(timeline.seek(Infinity));
      expect(complete(verify(timeline.trace, false, () => {}))).toEqual([]);
      return timeline.outcome.kind !== 'fault';
    } finally {
      timeline.close();
    }
  };
});
