import { hex } from '../../numbers.ts';

export type Status = bigint;

const ERROR = 1n << 63n;

export const EFI = {
  SUCCESS: 0n,
  WARN_UNKNOWN_GLYPH: 1n,
  WARN_DELETE_FAILURE: 2n,
  WARN_WRITE_FAILURE: 3n,
  WARN_BUFFER_TOO_SMALL: 4n,
  LOAD_ERROR: ERROR | 1n,
  INVALID_PARAMETER: ERROR | 2n,
  UNSUPPORTED: ERROR | 3n,
  BAD_BUFFER_SIZE: ERROR | 4n,
  BUFFER_TOO_SMALL: ERROR | 5n,
  NOT_READY: ERROR | 6n,
  DEVICE_ERROR: ERROR | 7n,
  WRITE_PROTECTED: ERROR | 8n,
  OUT_OF_RESOURCES: ERROR | 9n,
  VOLUME_CORRUPTED: ERROR | 10n,
  VOLUME_FULL: ERROR | 11n,
  NO_MEDIA: ERROR | 12n,
  MEDIA_CHANGED: ERROR | 13n,
  NOT_FOUND: ERROR | 14n,
  ACCESS_DENIED: ERROR | 15n,
  NO_RESPONSE: ERROR | 16n,
  NO_MAPPING: ERROR | 17n,
  TIMEOUT: ERROR | 18n,
  NOT_STARTED: ERROR | 19n,
  ALREADY_STARTED: ERROR | 20n,
  ABORTED: ERROR | 21n,
  ICMP_ERROR: ERROR | 22n,
  TFTP_ERROR: ERROR | 23n,
  PROTOCOL_ERROR: ERROR | 24n,
  INCOMPATIBLE_VERSION: ERROR | 25n,
  SECURITY_VIOLATION: ERROR | 26n,
  CRC_ERROR: ERROR | 27n,
  END_OF_MEDIA: ERROR | 28n,
  END_OF_FILE: ERROR | 31n,
} as const;

const NAMES = new Map<Status, string>(Object.entries(EFI).map(([name, status]) => [status, `EFI_${name}`]));

export const statusName = (status: Status): string => NAMES.get(status) ?? hex(status);
/** With or without its `EFI_`. */
export const statusNamed = (name: string): Status | undefined =>
  [...NAMES].find(([, known]) => known === name || known === `EFI_${name}`)?.[0];
export const isError = (status: Status): boolean => status >= ERROR;

/** Thrown inside a service to make it return `status`. Not an Error, since a stack trace would cost time on each. */
export class Refusal {
  constructor(
    readonly status: Status,
    /** For the trace, where the status alone does not explain. */
    readonly reason?: string,
  ) {}
}

export function refuse(status: Status, reason?: string): never {
  throw new Refusal(status, reason);
}

/** Refuses with an error that another service returned. */
export function passOn(status: Status): void {
  if (isError(status)) refuse(status);
}
