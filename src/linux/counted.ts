/** Something with several users, which is closed when the last lets go of it. */
export abstract class Counted {
  private references = 0;

  get users(): number {
    return this.references;
  }

  retain(): this {
    this.references++;
    return this;
  }

  release(): void {
    if (--this.references === 0) this.close();
  }

  protected close(): void {}
}
