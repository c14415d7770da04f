import type { Interval } from './intervals.ts';

export interface Image extends Interval {
  readonly name: string;
  unloaded?: Site;
}

/** Where something happened: the moment just before it, and the call stack, innermost first. */
export interface Site {
  readonly at: number;
  readonly stack: readonly bigint[];
  /** The service that did it, if one did. */
  readonly call?: string;
  /** The innermost image on the stack, which is held responsible. */
  readonly image?: Image;
}

export interface Finding {
  readonly kind:
    | 'leaked-pool'
    | 'leaked-pages'
    | 'double-free'
    | 'invalid-free'
    | 'use-after-free'
    | 'unclosed-protocol'
    | 'unclosed-file'
    | 'dangling-event'
    | 'dangling-protocol'
    | 'after-exit-boot-services';
  readonly message: string;
  readonly site: Site;
  /** What explains it, by what happened there: `allocated`, `freed`, `unloaded`. */
  readonly related: Readonly<Record<string, Site | undefined>>;
  /** How often the same code made the same mistake. The rest describes the first time. */
  count: number;
}

export class Findings {
  private readonly found = new Map<string, Finding>();
  /** A call that is given freed memory and writes it makes one mistake, not two. */
  private latest: { readonly key: string; readonly at: number } | undefined;

  get all(): Finding[] {
    return [...this.found.values()].sort((a, b) => a.site.at - b.site.at);
  }

  add(kind: Finding['kind'], message: string, site: Site, related: Finding['related'] = {}): void {
    const key = [kind, site.image?.name, site.stack, related.freed?.stack].join(' ');
    const finding = this.found.get(key) ?? { kind, message, site, related, count: 0 };
    if (this.latest?.key !== key || this.latest.at !== site.at) finding.count++;
    this.latest = { key, at: site.at };
    this.found.set(key, finding);
  }
}
