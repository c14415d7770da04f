/** Registers at a range of physical addresses, or of I/O ports. */
export interface Device {
  readonly base: number;
  readonly size: number;
  /** `later` means that the terminal cannot say yet, and that nothing has changed. */
  read(offset: number, size: number): bigint | 'later';
  write(offset: number, size: number, value: bigint): void;
}

export const deviceAt = (devices: readonly Device[], address: number): Device | undefined =>
  devices.find(({ base, size }) => address >= base && address < base + size);
