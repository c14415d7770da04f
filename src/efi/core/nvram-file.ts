/** The JSON file of `--nvram`. People edit it, so it is read in any Unicode encoding, and errors say where they are. */
import { ReskiError } from '../../errors.ts';
import { VARIABLE, type Variable } from '../abi/variable.ts';

const FORMAT = 'reski-nvram-1';
const GUID_TEXT = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i;
const BOOT_ONLY = VARIABLE.NON_VOLATILE | VARIABLE.BOOTSERVICE_ACCESS;
const ATTRIBUTES: readonly unknown[] = [BOOT_ONLY, BOOT_ONLY | VARIABLE.RUNTIME_ACCESS];

/** JSON starts with an ASCII character, so without a byte-order mark the zero bytes tell UTF-16. */
function decodeText(bytes: Uint8Array): string {
  const [first, second] = bytes;
  if (first === 0xfe || first === 0) return new TextDecoder('utf-16be').decode(bytes);
  return new TextDecoder(first === 0xff || second === 0 ? 'utf-16le' : 'utf-8').decode(bytes);
}

const TOKEN = /"(?:[^"\\\n]|\\.)*"|[-+.\w]+|[^ \t\r\n]/g;

/** Where text stops being JSON. The messages of JSON.parse do not always say. */
function syntaxErrorAt(text: string): number {
  const tokens = [...text.matchAll(TOKEN)];
  let next = 0;
  const take = (wanted: string): boolean => tokens[next]?.[0] === wanted && ++next > 0;
  function scalar(): boolean {
    try {
      JSON.parse(tokens[next][0]);
      return ++next > 0;
    } catch {
      return false;
    }
  }
  const member = (): boolean => tokens[next]?.[0][0] === '"' && scalar() && take(':') && value();
  function list(item: () => boolean, end: string): boolean {
    if (take(end)) return true;
    do if (!item()) return false;
    while (take(','));
    return take(end);
  }
  const value = (): boolean => (take('{') ? list(member, '}') : take('[') ? list(value, ']') : scalar());
  try {
    value();
  } catch {
    // Nesting has overflowed the stack, and this is as far as it got.
  }
  return tokens[next]?.index ?? text.trimEnd().length;
}

function parseVariable(entry: unknown, fail: (problem: string) => never): Variable {
  const { vendor, name, attributes, data } = Object(entry) as Record<string, unknown>;
  if (typeof name !== 'string' || !/^[^\0]+$/.test(name)) fail('"name" must be text');
  if (typeof vendor !== 'string' || !GUID_TEXT.test(vendor)) fail('"vendor" must be a GUID');
  if (!ATTRIBUTES.includes(attributes)) fail(`"attributes" must be ${ATTRIBUTES.join(' or ')}`);
  const digits = typeof data === 'string' ? data.replace(/\s/g, '') : '';
  if (digits === '' || digits.length % 2 !== 0 || /[^\da-f]/i.test(digits))
    fail('"data" must be one or more bytes in hexadecimal');
  return { vendor: vendor.toLowerCase(), name, attributes: attributes as number, data: Buffer.from(digits, 'hex') };
}

/** `path` is for errors. */
export function parseNvram(bytes: Uint8Array, path: string): Variable[] {
  const text = decodeText(bytes);
  if (text.trim() === '') return [];
  function fail(problem: string): never {
    throw new ReskiError(`${path} is not a file of EFI variables: ${problem}`);
  }
  const lineAt = (index: number): string => `line ${text.slice(0, index).split('\n').length}`;
  let contents: Record<string, unknown>;
  try {
    contents = Object(JSON.parse(text));
  } catch {
    fail(`${lineAt(syntaxErrorAt(text))} is not valid JSON`);
  }
  // Rewriting the file would lose the bytes that the replacement character stands for.
  if (text.includes('\ufffd')) fail(`${lineAt(text.indexOf('\ufffd'))} is neither UTF-8 nor UTF-16`);
  if (contents.format !== FORMAT) fail(`"format" must be "${FORMAT}"`);
  if (!Array.isArray(contents.variables)) fail('"variables" must be a list');
  return contents.variables.map((entry, index) =>
    parseVariable(entry, (problem) => {
      const name = typeof entry?.name === 'string' ? ` (${JSON.stringify(entry.name)})` : '';
      throw new ReskiError(`${path}: variable ${index + 1}${name} is damaged: ${problem}`);
    }),
  );
}

export function formatNvram(all: readonly Variable[]): Uint8Array {
  const variables = all.map((variable) => ({ ...variable, data: Buffer.from(variable.data).toString('hex') }));
  const text = JSON.stringify({ format: FORMAT, variables }, null, 2);
  return Buffer.from(`${text.replaceAll('\ufffd', '\\ufffd')}\n`);
}
