import type { MemoryChanges, WrittenPage } from '../../../engine/architecture.ts';

/** The pages that the next hash covers. */
export class Unhashed {
  private readonly pages = new Map<number, WrittenPage>();

  /** To be told of every change to memory. */
  note({ dropped, written }: MemoryChanges): void {
    for (const page of dropped) this.pages.delete(page);
    for (const each of written) this.pages.set(each.page, each);
  }

  take(): WrittenPage[] {
    const pages = [...this.pages.values()].sort((a, b) => a.page - b.page);
    this.pages.clear();
    return pages;
  }
}
