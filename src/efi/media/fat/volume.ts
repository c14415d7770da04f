/** FAT12, FAT16 and FAT32. Every change is written at once, so the medium is whole between any two calls. */
import { EFI, Refusal, refuse } from '../../abi/status.ts';
import { ancestry, foldCase, named } from '../names.ts';
import { ATTRIBUTE, type Entry, type Medium, type Properties, type Volume } from '../volume.ts';
import { Directory } from './directory.ts';
import { Extent, type FatDisk } from './extent.ts';
import { type Geometry, SLOT_SIZE } from './geometry.ts';
import { displayShortName, isShortNameCharacter, SHORT_NAME_LENGTH, shortNameFor } from './short-names.ts';
import { type Placed, Slot, VOLUME_LABEL } from './slots.ts';
import { AllocationTable } from './table.ts';

const NO_LABEL = 'NO NAME';

const isLabel = ({ slot }: Placed): boolean => (slot.get('attributes') & VOLUME_LABEL) !== 0;
const isChild = (placed: Placed): boolean => !isLabel(placed) && placed.name !== '.' && placed.name !== '..';

export class FatVolume implements Volume, FatDisk {
  readonly table: AllocationTable;
  readonly root: FatEntry;
  readonly readOnly: boolean;
  readonly blockSize: number;
  readonly size: number;

  constructor(
    readonly medium: Medium,
    readonly geometry: Geometry,
  ) {
    this.table = new AllocationTable(medium, geometry);
    this.readOnly = medium.readOnly;
    this.blockSize = geometry.clusterSize;
    this.size = geometry.clusters * geometry.clusterSize;
    const slot = new Slot().set({ attributes: ATTRIBUTE.directory });
    this.root = new FatEntry(this, undefined, { name: '', slot, index: 0, count: 0 });
  }

  get free(): number {
    return this.table.free * this.blockSize;
  }

  get label(): string {
    return this.root.directory.entries.find(isLabel)?.slot.shortName.trimEnd() ?? '';
  }

  set label(text: string) {
    const label = foldCase(text).trim();
    if (label.length > SHORT_NAME_LENGTH || ![...label.replaceAll(' ', '')].every(isShortNameCharacter))
      refuse(EFI.UNSUPPORTED);
    const { directory } = this.root;
    for (const old of directory.entries.filter(isLabel)) directory.remove(old);
    const slot = new Slot().set({ attributes: VOLUME_LABEL });
    slot.shortName = (label || NO_LABEL).padEnd(SHORT_NAME_LENGTH);
    if (label) directory.add(displayShortName(slot.shortName), slot);
    for (const position of this.geometry.labelPositions) this.medium.write(position, slot.bytes('name'));
  }
}

class FatEntry implements Entry {
  readonly isDirectory: boolean;
  removed = false;
  private readonly children = new Map<Placed, FatEntry>();
  private loadedExtent: Extent | undefined;
  private loadedDirectory: Directory | undefined;

  constructor(
    private readonly disk: FatDisk,
    public parent: FatEntry | undefined,
    private placed: Placed,
  ) {
    this.isDirectory = (this.properties.attributes & ATTRIBUTE.directory) !== 0;
  }

  get name(): string {
    return this.placed.name;
  }

  get size(): number {
    if (!this.isDirectory) return this.placed.slot.get('size');
    try {
      return this.extent.capacity;
    } catch (error) {
      // One damaged directory must not end the listing of its parent.
      if (error instanceof Refusal) return 0;
      throw error;
    }
  }

  get properties(): Properties {
    return this.placed.slot.properties;
  }

  get directory(): Directory {
    this.loadedDirectory ??= new Directory(this.extent);
    return this.loadedDirectory;
  }

  *list(): Generator<Entry, void> {
    const children = this.directory.entries.filter(isChild).sort((a, b) => a.index - b.index);
    for (const child of children.map((placed) => this.child(placed)))
      if (!child.removed && child.parent === this) yield child;
  }

  find(name: string): Entry | undefined {
    const entries = this.directory.entries.filter(isChild);
    const placed =
      named(entries, name, (entry) => entry.name) ??
      named(entries, name, ({ slot }) => displayShortName(slot.shortName));
    return placed && this.child(placed);
  }

  create(name: string, properties: Properties): Entry {
    const slot = new Slot();
    slot.properties = properties;
    if (!(properties.attributes & ATTRIBUTE.directory)) return this.child(this.place(name, slot));
    const extent = new Extent(this.disk, 0);
    extent.fit(2 * SLOT_SIZE);
    try {
      extent.clear(0, extent.capacity);
      slot.cluster = extent.firstCluster;
      for (const [i, cluster] of [slot.cluster, this.placed.slot.cluster].entries()) {
        const dots = new Slot(slot.data.slice()).set({ attributes: ATTRIBUTE.directory });
        dots.shortName = '.'.repeat(i + 1).padEnd(SHORT_NAME_LENGTH);
        dots.cluster = cluster;
        extent.write(i * SLOT_SIZE, dots.data);
      }
      return this.child(this.place(name, slot));
    } catch (error) {
      extent.fit(0);
      throw error;
    }
  }

  read(position: number, length: number): Uint8Array {
    return this.extent.read(position, length);
  }

  write(position: number, bytes: Uint8Array): void {
    if (position + bytes.length > this.size) this.setSize(position + bytes.length, position);
    this.extent.write(position, bytes);
  }

  resize(size: number): void {
    this.setSize(size, size);
  }

  update(changes: Partial<Properties>): void {
    this.placed.slot.properties = { ...this.properties, ...changes };
    this.save();
  }

  move(directory: this, name: string): void {
    const dots = this.isDirectory ? this.directory.entries.find((placed) => placed.name === '..') : undefined;
    const placed = directory.place(name, new Slot(this.placed.slot.data.slice()), this.placed);
    this.detach();
    this.parent = directory;
    this.placed = placed;
    directory.children.set(placed, this);
    if (!dots) return;
    dots.slot.cluster = directory.placed.slot.cluster;
    this.directory.save(dots);
  }

  remove(): void {
    this.extent.fit(0);
    this.detach();
    this.removed = true;
  }

  release(): void {
    if (!this.isDirectory) this.loadedExtent = undefined;
  }

  private get firstCluster(): number {
    const { bits, rootCluster } = this.disk.geometry;
    if (!this.parent) return rootCluster;
    // Before FAT32, other systems kept their own data in the high half.
    return bits === 32 ? this.placed.slot.cluster : this.placed.slot.get('clusterLow');
  }

  private get extent(): Extent {
    if (this.loadedExtent) return this.loadedExtent;
    const first = this.firstCluster;
    // A directory that holds one of its own ancestors would be a tree without end.
    if (this.parent && first !== 0 && ancestry(this.parent).some((above) => above.firstCluster === first))
      refuse(EFI.VOLUME_CORRUPTED);
    this.loadedExtent = new Extent(this.disk, !this.parent && this.disk.geometry.bits !== 32 ? 'fixed root' : first);
    return this.loadedExtent;
  }

  /** Sets the size, with zeros from the old end up to `clearTo`. */
  private setSize(size: number, clearTo: number): void {
    const { extent } = this;
    extent.fit(size);
    extent.clear(this.size, clearTo);
    this.placed.slot.set({ size }).cluster = extent.firstCluster;
    this.save();
  }

  private child(placed: Placed): FatEntry {
    const child = this.children.get(placed) ?? new FatEntry(this.disk, this, placed);
    this.children.set(placed, child);
    return child;
  }

  private place(name: string, slot: Slot, replaced?: Placed): Placed {
    const others = this.directory.entries.filter((placed) => placed !== replaced);
    slot.shortName = shortNameFor(name, new Set(others.map((placed) => placed.slot.shortName)));
    return this.directory.add(name, slot);
  }

  private detach(): void {
    this.parent?.directory.remove(this.placed);
    this.parent?.children.delete(this.placed);
  }

  private save(): void {
    this.parent?.directory.save(this.placed);
  }
}
