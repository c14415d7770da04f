import fc from 'fast-check';
import { expect, test } from 'vitest';
import { GUID } from '../../src/efi/abi/guids.ts';
import { formatNvram, parseNvram } from '../../src/efi/core/nvram-file.ts';

const VARIABLE = { vendor: GUID.GlobalVariable, name: 'Lang', attributes: 7, data: Buffer.from('eng') };
const TEXT = formatNvram([VARIABLE]).toString();

test('any variables come back from any Unicode encoding, with or without a mark', () => {
  const name = fc.string({ unit: fc.constantFrom('a', 'é', '"', '\n', '\ufffd', '😀', '\ud800'), minLength: 1 });
  const data = fc.uint8Array({ minLength: 1 }).map((bytes) => Buffer.from(bytes));
  const lists = fc.array(fc.record({ name, data }).map((own) => ({ ...VARIABLE, ...own })));
  const property = fc.property(lists, fc.constantFrom('', '\ufeff'), (variables, mark) => {
    const text = mark + formatNvram(variables).toString().replaceAll('\n', '\r\n');
    for (const bytes of [Buffer.from(text), Buffer.from(text, 'utf16le'), Buffer.from(text, 'utf16le').swap16()])
      expect(parseNvram(bytes, 'n.json')).toEqual(variables);
  });
  fc.assert(property, { seed: 1, numRuns: 50 });
});

test.each([
  ['line 7 is not valid JSON', TEXT.replace('"Lang",', '"Lang"')],
  ['line 9 is not valid JSON', TEXT.replace('"656e67"', '"656e67",')],
  ['line 6 is not valid JSON', TEXT.replace('"Lang"', 'Lang')],
  ['line 9 is not valid JSON', TEXT.slice(0, -7)],
  ['line 1 is not valid JSON', '['.repeat(100_000)],
  ['line 6 is neither UTF-8 nor UTF-16', TEXT.replace('Lang', 'L\xe4ng')],
  ['"format" must be', 'null'],
  ['variable 1 ("Lang") is damaged: "vendor"', TEXT.replace('8be4', '')],
  ['variable 1 ("Lang") is damaged: "attributes"', TEXT.replace(': 7', ': 6')],
  ['variable 1 is damaged: "name"', TEXT.replace('"name"', '"Name"')],
])('%s', (words, text) => {
  expect(() => parseNvram(Buffer.from(text, 'latin1'), 'n.json')).toThrow(words);
});
