import fc from 'fast-check';
import { expect, test } from 'vitest';
import { TRANSLATION_CACHE_ENTRIES, WITHIN_REGION } from '../../src/engine/isa/system-fields.ts';
import { Machine } from '../../src/engine/machine.ts';
import { writeRegister } from '../../src/engine/registers/registers.ts';
import { JUMP_CACHE, JUMP_ENTRY, JUMP_SALT } from '../../src/engine/state/layout.ts';
import { ENTRY, find, insert, purge, purgeCache, SIDES } from '../../src/engine/system/tlb.ts';
import { saveTranslations } from '../../src/engine/system/translations.ts';
import { JumpCache, refillJump, slotOf } from '../../src/engine/tiers/codegen/jump-cache.ts';
import { generator } from './random.ts';

const sizeOf = ([, , itir]) => itir >> 2n;
const overlaps = (held, rid, address, ps) =>
  held[1] === rid && [ps, sizeOf(held)].some((size) => ((held[0] ^ address) & WITHIN_REGION) >> size === 0n);

test.each([true, false])('the translation cache does as a plain list does (jit: %s)', (jit) => {
  fc.assert(
    fc.property(fc.noShrink(fc.integer()), (seed) => {
      const random = generator(seed);
      const below = (count) => BigInt(Math.floor(random() * count));
      const { cpu } = new Machine({ jit, tracking: false, system: true });
      let [list, longest] = [[], 0];
      for (let step = 0; step < 2500; step++) {
        const [rid, region] = [below(3), below(2)];
        const address = (region << 61n) | (below(1 << 14) << 12n);
        const ps = random() < 0.005 ? 22n : [12n, 13n, 14n][below(3)];
        const others = list.filter((held) => !overlaps(held, rid, address, ps));
        if (step === 100) {
          cpu.invoke(purgeCache, SIDES.data);
          list = [];
        } else if (random() < 0.1) {
          cpu.invoke(purge, SIDES.data, rid, address, ps);
          list = others;
        } else {
          cpu.invoke(insert, SIDES.data, rid, address, ps << 2n, BigInt(step));
          list = [...others, [(address >> ps) << ps, rid, ps << 2n, BigInt(step)]].slice(-TRANSLATION_CACHE_ENTRIES);
        }
        longest = Math.max(longest, list.length);
        const wanted = (list[below(list.length)]?.[0] ?? 0n) + 8n;
        writeRegister(cpu.concrete, `rr${wanted >> 61n}`, rid << 8n);
        const [entry] = cpu.invoke(find, SIDES.data, wanted);
        const held = list.find((each) => each[1] === rid && (each[0] ^ wanted) >> sizeOf(each) === 0n);
        expect(entry === 0n ? undefined : ENTRY.pte.get(cpu, entry)).toBe(held?.[3]);
      }
      expect(longest).toBe(TRANSLATION_CACHE_ENTRIES);
      expect(saveTranslations(cpu.concrete, 'data').cache).toEqual(list);
    }),
    { seed: 5, numRuns: 2 },
  );
});

test('the jump cache keeps all that share a slot, and removes only one address', () => {
  const { state, cpu } = new Machine({ jit: false, tracking: false });
  const jumps = new JumpCache(state);
  const addresses = [0n, 1n, 2n].map((n) => 0x40n + (n << 32n));
  const salts = [8, 9];
  const regionOf = (address, salt) => {
    state.setNumber(JUMP_SALT, salt);
    const slot = JUMP_CACHE + slotOf(address);
    return cpu.invoke(refillJump, address)[0] ? state.view.getInt32(slot + JUMP_ENTRY.region, true) : undefined;
  };
  const all = () => addresses.flatMap((address) => salts.map((salt) => regionOf(address, salt)));
  let region = 0;
  for (const address of addresses) for (const salt of salts) jumps.insert(address, salt, 0n, ++region, 0);
  expect(all()).toEqual([1, 2, 3, 4, 5, 6]);
  jumps.remove(addresses[1]);
  jumps.insert(addresses[0], salts[1], 0n, 7, 0);
  expect(all()).toEqual([1, 7, undefined, undefined, 5, 6]);
  jumps.clear();
  expect(all()).toEqual(Array(6).fill(undefined));
});
