import { copyFileSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ReskiError } from '../../src/errors.ts';
import { LiveRun } from '../../src/recorder/recording/live.ts';
import { guestOptions, runGuest, scratch } from '../support/guest.ts';
import { guest } from './scenario.ts';

test("a program starts in its interpreter, found through the sysroot's absolute link", async () => {
  const sysroot = scratch();
  mkdirSync(join(sysroot, 'lib'));
  copyFileSync(guest('interpreter.so'), join(sysroot, 'real.so'));
  symlinkSync('/real.so', join(sysroot, 'lib/interpreter.so'));
  const { status, timeline } = await runGuest(guest('dynamic.elf'), { sysroot });
  expect(status).toBe(42);
  const biases = Object.fromEntries(timeline.trace.images(0).map(({ name, bias }) => [name, bias]));
  expect(biases).toEqual({ [guest('dynamic.elf')]: 0x2000000800000000n, '/lib/interpreter.so': 0x2000000000000000n });
});

test('a missing interpreter is named', async () => {
  await expect(runGuest(guest('dynamic.elf'))).rejects.toThrow(/"\/lib\/interpreter.so".*give --sysroot/);
});

test('a program with damaged headers starts, or is refused in one line', async () => {
  const program = join(scratch(), 'damaged.elf');
  const sound = readFileSync(guest('architecture.elf'));
  writeFileSync(program, sound);
  const { options } = await guestOptions(program);
  const damage = fc.array(fc.tuple(fc.integer({ min: 16, max: 119 }), fc.constantFrom(0, 1, 0x7f, 0x9f, 0xff)));
  fc.assert(
    fc.property(damage, (changes) => {
      const bytes = Buffer.from(sound);
      for (const [offset, byte] of changes) bytes[offset] = byte;
      writeFileSync(program, bytes);
      try {
        new LiveRun({ ...options, jit: false });
      } catch (error) {
        expect(error).toBeInstanceOf(ReskiError);
        expect(error.message).not.toContain('\n');
      }
    }),
    { seed: 1, numRuns: 150 },
  );
});
