/** The names that a user has given to functions and variables. They are kept in a text file beside the trace. */
import { existsSync, readFileSync, renameSync, statSync, writeFileSync } from 'node:fs';
import type { Image } from '../engine/guest.ts';
import { ReskiError } from '../errors.ts';
import { explain } from '../host/explain.ts';
import type { ImageSymbol } from '../loader/symbols.ts';
import { hex, u64 } from '../numbers.ts';

export const GIVEN_NAME = /^[A-Za-z_][\w.$]*$/;
const LINE = /^(\S+)\s+(code|data)\s+(0x[\da-f]{1,16})\s+(?:(.+)\+)?(0x[\da-f]{1,16})$/i;
const HEADING = '# NAME  code|data  SIZE  IMAGE+OFFSET or ADDRESS';
const MAX_FILE_BYTES = 1 << 24;

/** With an image, the address is an offset from its base, and holds wherever that image is loaded. */
export interface GivenName extends Pick<ImageSymbol, 'name' | 'kind' | 'size' | 'address'> {
  readonly image?: string;
}

function parse(path: string, text: string): GivenName[] {
  return text.split(/\r?\n/).flatMap((whole, index): GivenName[] => {
    const line = whole.trim();
    if (line === '' || line.startsWith('#')) return [];
    const [, name = '', kind, size, image, address] = LINE.exec(line) ?? [];
    if (!GIVEN_NAME.test(name)) throw new ReskiError(`${path}:${index + 1}: expected${HEADING.slice(1)}`);
    return [{ name, kind: kind === 'code' ? kind : 'data', size: BigInt(size), image, address: BigInt(address) }];
  });
}

export class GivenNames {
  /** Replaced by each change. */
  all: readonly GivenName[] = [];
  /** Missing for a temporary trace, whose names last only as long as the session. */
  readonly path: string | undefined;

  constructor(tracePath: string) {
    const path = tracePath ? `${tracePath}.names` : undefined;
    this.path = path;
    if (!path || !existsSync(path)) return;
    this.all = explain(`cannot read ${path}`, () => {
      const status = statSync(path);
      if (!status.isFile() || status.size > MAX_FILE_BYTES) throw new ReskiError(`${path} is not a file of names`);
      return parse(path, readFileSync(path, 'utf8'));
    });
  }

  /** Replaces any other use of the name, and any other name of the place. It holds even if it cannot be saved. */
  add(given: GivenName): void {
    const replaced = ({ name, image, address }: GivenName): boolean =>
      name === given.name || (image === given.image && address === given.address);
    this.all = [...this.all.filter((each) => !replaced(each)), given];
    const { path } = this;
    if (!path) return;
    const lines = this.all.map(
      ({ name, kind, size, image, address }) =>
        `${name} ${kind} ${hex(size)} ${image ? `${image}+` : ''}${hex(address)}`,
    );
    const draft = `${path}.${process.pid}`;
    explain(`the name holds for this session only: cannot write ${path}`, () => {
      writeFileSync(draft, `${[HEADING, ...lines].join('\n')}\n`, { flag: 'wx' });
      renameSync(draft, path);
    });
  }

  /** As symbols, where these images are. */
  placedIn(images: readonly Image[]): ImageSymbol[] {
    return this.all.flatMap(({ image, address: offset, ...rest }) => {
      const bases = image === undefined ? [0n] : images.filter(({ name }) => name === image).map(({ base }) => base);
      return bases.map((base) => {
        const address = u64(base + offset);
        return { ...rest, address, global: true, limit: address + rest.size };
      });
    });
  }
}
