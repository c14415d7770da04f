/** Finds misuse of EFI resources, from the calls and the notes that the firmware leaves in a trace. */

import { PAGE_SIZE } from '../../engine/architecture.ts';
import type { CallValues, Plain } from '../../engine/guest.ts';
import { decode, pointer } from '../abi/types.ts';
import { OPEN } from '../core/handles.ts';
import { BOOT_SERVICES } from '../services/boot-table.ts';
import { type Finding, Findings, type Image, type Site } from './findings.ts';
import { Heap } from './heap.ts';

/** The notes that matter, in the order in which those of one moment are to be given. */
export const TOPICS = ['image', 'pool', 'pages', 'taken', 'event', 'protocol', 'open'] as const;
type Topic = (typeof TOPICS)[number];

/** The specification lets the other kinds of open go unclosed. */
const MUST_CLOSE = OPEN.BY_DRIVER | OPEN.EXCLUSIVE | OPEN.BY_CHILD_CONTROLLER;
/** How far into a protocol's interface to look for pointers to functions. */
const INTERFACE_SIZE = 256n;
/** Arguments that point to what a service reads. A string is shown as text, so it goes by its position. */
const DATA_ARGUMENTS = ['Buffer', 'Source', 'SourceBuffer', 'Data'];
const STRING_ARGUMENTS: Readonly<Record<string, number>> = {
  'TextOut.OutputString': 1,
  'File.Open': 2,
  GetVariable: 0,
  SetVariable: 0,
};

export interface Call {
  readonly name: string;
  readonly args: CallValues;
  readonly results: CallValues;
  readonly failed: boolean;
  readonly ended: number | null;
}

/** The machine just before a call or a note. */
export interface Scene {
  readonly at: number;
  readonly stack: readonly bigint[];
  readonly call: string | undefined;
  read(address: bigint, length: number): Uint8Array;
  argument(position: number): bigint;
}

type Fields = Readonly<Record<string, Plain | undefined>>;

/** Something that lasts until it is closed or removed. */
interface Resource {
  readonly fields: Fields;
  readonly site: Site;
}

/** A value from the trace as an address; 0 if it is none. */
const addressOf = (value: Plain | undefined): bigint =>
  typeof value === 'string' && /^0x[0-9a-f]+$/.test(value) ? BigInt(value) : 0n;

const countOf = (value: Plain | undefined): number => (Number.isSafeInteger(value) ? Number(value) : 0);

const contains = ({ start, end }: Image, address: bigint): boolean => address >= start && address < end;

/** The protocols of the firmware's own devices are boot services too. A notification is a call the other way. */
const isBootService = (name: string): boolean =>
  Object.hasOwn(BOOT_SERVICES.signatures, name) || (name.includes('.') && name !== 'Event.Notify');

export class Auditor {
  private readonly findings = new Findings();
  readonly heap = new Heap(this.findings);
  private readonly images = new Map<string, Image>();
  private readonly resources = {
    event: new Map<string, Resource>(),
    protocol: new Map<string, Resource>(),
    open: new Map<string, Resource>(),
  };
  private readonly files = new Map<bigint, { readonly name: string; readonly opened: Site; closed?: Site }>();
  private readonly tables = new Map<unknown, bigint>();
  private exit: { readonly site: Site; readonly ended: number } | undefined;

  site({ at, stack, call }: Pick<Scene, 'at' | 'stack' | 'call'>): Site {
    const images = [...this.images.values()];
    for (const frame of stack) {
      const image = images.find((each) => contains(each, frame));
      if (image) return { at, stack, call, image };
    }
    return { at, stack, call };
  }

  call(call: Call, scene: Scene): void {
    const { name, args, failed, ended } = call;
    const site = this.site(scene);
    if (this.exit && site.at >= this.exit.ended && isBootService(name)) {
      const message = `${name} is called after ExitBootServices`;
      this.findings.add('after-exit-boot-services', message, site, { exited: this.exit.site });
    } else if (name === 'ExitBootServices' && !failed && ended !== null) {
      this.exit = { site, ended };
      this.heap.handOver();
    } else if (name === 'FreePool' || name === 'FreePages') {
      const address = addressOf(args.Buffer ?? args.Memory);
      if (failed && address !== 0n) this.heap.badFree(address, countOf(args.Pages) * PAGE_SIZE || 1, site);
    } else {
      if (name === 'InstallConfigurationTable' && !failed) this.tables.set(args.Guid, addressOf(args.Table));
      // Calls that the firmware makes inside the guest's have buffers and registers of their own.
      if (name === scene.call) this.checkArguments(call, scene, site);
      this.followFiles(call, site);
    }
  }

  note(topic: Topic, key: string, value: Plain, scene: Scene): void {
    const site = this.site(scene);
    const fields = (value ?? {}) as Fields;
    const start = addressOf(key);
    if (topic === 'taken') this.heap.reuse({ start, end: start + BigInt(countOf(value)) });
    else if (topic === 'image') {
      const base = addressOf(fields.base);
      if (value === null) this.unload(key, site, scene);
      else this.images.set(key, { name: String(fields.name), start: base, end: base + BigInt(countOf(fields.size)) });
    } else if (topic === 'pool' || topic === 'pages') {
      if (value === null) this.heap.free(start, site);
      else this.heap.allocate(topic, start, countOf(fields.size), String(fields.type), site);
    } else if (value === null) this.resources[topic].delete(key);
    else this.resources[topic].set(key, { fields, site });
  }

  /** Memory and files may be handed on to another image, so only the end shows what was never given back. */
  finish(): Finding[] {
    const interfaces = [...this.resources.protocol.values()].map(({ fields }) => addressOf(fields.interface));
    this.heap.reportLeaks([...interfaces, ...this.tables.values()]);
    for (const { name, opened, closed } of this.files.values())
      if (opened.image?.unloaded && !closed)
        this.findings.add('unclosed-file', `${opened.image.name} never closed ${name}`, opened);
    return this.findings.all;
  }

  private checkArguments({ name, args }: Call, scene: Scene, site: Site): void {
    const addresses = DATA_ARGUMENTS.map((argument) => addressOf(args[argument]));
    if (Object.hasOwn(STRING_ARGUMENTS, name)) addresses.push(scene.argument(STRING_ARGUMENTS[name]));
    for (const address of addresses) this.heap.use(`${name} is given`, address, 1, site);
  }

  private followFiles({ name, args, results, failed }: Call, site: Site): void {
    const file = name.startsWith('File.') ? this.files.get(addressOf(args.This)) : undefined;
    if (file?.closed) {
      const related = { freed: file.closed, allocated: file.opened };
      this.findings.add('use-after-free', `${name} on ${file.name}, after it was closed`, site, related);
    } else if (file && (name === 'File.Close' || name === 'File.Delete')) file.closed = site;
    if (failed) return;
    if (name === 'File.Open')
      this.files.set(addressOf(results.NewHandle), { name: `"${args.FileName}"`, opened: site });
    if (name === 'SimpleFileSystem.OpenVolume')
      this.files.set(addressOf(results.Root), { name: 'the root of a volume', opened: site });
  }

  private unload(handle: string, unloaded: Site, scene: Scene): void {
    const image = this.images.get(handle);
    if (!image) return;
    const { findings, resources } = this;
    const gone = `${image.name}, which is unloaded`;
    for (const [key, { fields, site }] of resources.event) {
      const part = ['notify', 'context'].find((field) => contains(image, addressOf(fields[field])));
      const what = part === 'notify' ? 'notification function' : part;
      if (part) findings.add('dangling-event', `the ${what} of event ${key} is in ${gone}`, site, { unloaded });
    }
    for (const { fields, site } of resources.protocol.values()) {
      if (!this.pointersOf(addressOf(fields.interface), scene).some((address) => contains(image, address))) continue;
      const message = `protocol ${fields.protocol} on handle ${fields.handle} points into ${gone}`;
      findings.add('dangling-protocol', message, site, { unloaded });
    }
    for (const { fields, site } of resources.open.values()) {
      const own = fields.agent === handle || (site.call === 'OpenProtocol' && site.image === image);
      if (!own || !(countOf(fields.attributes) & MUST_CLOSE)) continue;
      const message = `${image.name} never closed protocol ${fields.protocol} on handle ${fields.handle}`;
      findings.add('unclosed-protocol', message, site, { unloaded });
    }
    image.unloaded = unloaded;
    this.images.delete(handle);
    this.heap.unload(image, unloaded);
  }

  /** An interface's address, and if the guest allocated it, the words at its start. */
  private pointersOf(address: bigint, scene: Scene): bigint[] {
    const room = (this.heap.blockAt(address)?.end ?? address) - address;
    const bytes = scene.read(address, Number(room < INTERFACE_SIZE ? room : INTERFACE_SIZE));
    const words = Math.floor(bytes.length / pointer.size);
    return [address, ...Array.from({ length: words }, (_, i) => decode(pointer, bytes, i * pointer.size))];
  }
}
