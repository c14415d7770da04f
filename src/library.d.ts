/** All that the package offers to scripts. docs/library.md has examples. */

/** A problem with a file, a name or an argument. Its message is one line. */
export declare class ReskiError extends Error {}

export interface OpenOptions {
  /** Whether to read translations from the user's cache, as the command line does, and add to it on `close`. */
  readonly cache?: boolean;
}

export interface RecordOptions extends OpenOptions {
  /** A Linux program's arguments, an EFI program's load options, or a kernel's command line. */
  readonly args?: readonly string[];
  /** Where to keep the trace. Without this, it goes when it is closed. */
  readonly output?: string;
  readonly overwrite?: boolean;
  /** What is typed on the guest's console. */
  readonly input?: string | Uint8Array;
  /** A Linux program's environment; by default, empty. */
  readonly environment?: Readonly<Record<string, string>>;
  /** Folders to offer as EFI volumes; by default, the program's own. EFI writes never reach the host. */
  readonly volumes?: readonly string[];
  readonly disks?: readonly string[];
  /** EFI drivers and option ROMs to load and connect before the program. */
  readonly drivers?: readonly string[];
  /** PCI option ROMs, each of which gets a card. */
  readonly optionRoms?: readonly string[];
  /** Whether the EFI machine has a display. */
  readonly graphics?: boolean;
  /** EFI or system calls that are to fail, each as `CALL[:N][=STATUS]`. */
  readonly fail?: readonly string[];
  /** If the program is a disk, a CD or a folder: the file on it to boot. */
  readonly loader?: string;
  /** Whether an EFI program's load options start with its own name. */
  readonly shellArgs?: boolean;
  /** If the program is a Linux kernel: its initial RAM disk. */
  readonly initrd?: string;
  /** The run ends with status 0 once the console has shown all of these, and otherwise with 1. */
  readonly expect?: readonly string[];
  /** The run ends with status 1 when the console shows one of these. */
  readonly failOn?: readonly string[];
  /** Whether an ELF program runs on the bare machine, and not on Linux; by default, its content tells. */
  readonly system?: boolean;
  readonly sysroot?: string;
  /** Switches a Linux program's threads often, at moments drawn from this whole number. */
  readonly schedule?: number;
  /** An ELF file with the program's symbols. */
  readonly symbols?: string;
  /** The time at moment 0; by default, now. */
  readonly clock?: Date;
  readonly maxInstructions?: number;
}

export interface Ending {
  readonly kind: 'exit' | 'fault' | 'deadlock' | 'limit' | 'input-ended' | 'interrupted';
  /** What `reski run` exits with. */
  readonly status: number;
  readonly message?: string;
}

export interface Change {
  /** The moment just before the write. */
  readonly at: number;
  readonly ip: bigint;
  /** For memory: the bytes that `old` and `new` are the little-endian value of. */
  readonly address?: bigint;
  readonly length?: number;
  /** A general register has its NaT bit as bit 64. */
  readonly old: bigint;
  readonly new: bigint;
  /** `instruction`, `rse`, `interrupt`, `signal`, `assignment`, or the name of a call. */
  readonly by: string;
  /** The thread that wrote, if the run has several. */
  readonly thread?: number;
  /** If it was asked about as a number or a pointer of the source: that expression, and its values as text. */
  readonly source?: { readonly name: string; readonly old: string; readonly new: string };
}

/** A variable or a source expression, with its value. */
export interface Printed {
  readonly name: string;
  readonly type: string;
  /** As `print` writes it, such as `{id = 138, prio = 5}` or `<optimized out>`. */
  readonly text: string;
  /** For an integer or a pointer, a bigint; for a floating-point number, a number. */
  readonly value?: bigint | number;
  /** Where it is, if it is in one place. */
  readonly address?: bigint;
  readonly register?: string;
  /** The arguments in it that are optimised out, and stand for the values that they were passed. */
  readonly passed?: readonly string[];
  readonly isArgument?: boolean;
}

export interface Frame {
  /** 0 for the innermost. */
  readonly number: number;
  readonly ip: bigint;
  readonly function?: string;
  readonly file?: string;
  readonly line?: number;
  /** Whether it was inlined into the next frame. */
  readonly inlined: boolean;
}

export interface Call {
  /** The moment just before the call. */
  readonly at: number;
  readonly name: string;
  readonly depth: number;
  readonly args: Readonly<Record<string, string | number | boolean | null>>;
  /** Null if it did not return. */
  readonly status: string | null;
  readonly failed: boolean;
  /** The thread that made it, if the run has several. */
  readonly thread?: number;
}

export interface Thread {
  readonly id: number;
  readonly process: number;
  /** The process that made its process. */
  readonly parent: number | null;
  readonly name: string;
  /** `running`, `ready`, `stopped`, or the name of the call that it waits in. */
  readonly state: string;
  readonly ip: bigint;
}

/** Bounds on `at`, both inclusive, and the most results wanted. */
export interface Range {
  readonly from?: number;
  readonly to?: number;
  readonly limit?: number;
}

export interface CallRange extends Range {
  /** A C expression on the arguments, such as `size > 100`. */
  readonly where?: string;
}

export interface FunctionCall {
  /** The moment at the function's first instruction, and the one just after its return. */
  readonly at: number;
  readonly ended: number | null;
  readonly name: string;
  /** By their types. With no debug information, the registers that the caller may have set. */
  readonly args: Readonly<Record<string, string>>;
  /** Empty for a function that returns nothing; null if it did not return. */
  readonly result: string | null;
  readonly depth: number;
  /** The return address. */
  readonly caller: bigint;
  /** Given if the run had several. */
  readonly thread?: number;
}

/** A moment, and its call stack as text, innermost first. */
export interface Site {
  readonly at: number;
  readonly stack: readonly string[];
}

export interface Finding extends Site {
  /** docs/audit.md lists them. */
  readonly kind: string;
  readonly message: string;
  /** How often the same code made the same mistake. The rest describes the first time. */
  readonly count: number;
  readonly allocated?: Site;
  readonly freed?: Site;
  readonly unloaded?: Site;
  readonly exited?: Site;
}

export interface Block {
  readonly start: bigint;
  readonly size: number;
  /** `by` is the name of the call. It may be freed later than the cursor. */
  readonly allocated: Site & { readonly by: string | null };
  readonly freed: (Site & { readonly by: string | null }) | null;
}

export interface Coverage {
  /** `count` is how often each was entered. */
  readonly functions: readonly {
    readonly image: string;
    readonly name: string;
    readonly address: bigint;
    readonly file?: string;
    readonly line?: number;
    readonly count: number;
  }[];
  readonly lines: readonly { readonly file: string; readonly line: number; readonly count: number }[];
  /** Each instruction from `start` up to `end` ran `count` times. */
  readonly blocks: readonly {
    readonly image: string;
    readonly start: bigint;
    readonly end: bigint;
    readonly count: number;
  }[];
}

export interface Profile {
  /** `self` and `total` count instructions, without and with those of its callees. `first` is the moment it first ran. */
  readonly functions: readonly {
    readonly name: string;
    readonly image: string | null;
    readonly address: bigint;
    readonly self: number;
    readonly total: number;
    readonly calls: number;
    readonly first: number;
  }[];
  /** Each stack has its outermost function first. */
  readonly stacks: readonly { readonly stack: readonly string[]; readonly instructions: number }[];
}

/** A recording with a cursor. A moment is a number of instructions executed. */
export interface Trace {
  readonly moment: number;
  /** The last moment. */
  readonly end: number;
  /** Missing if the recorder was killed. */
  readonly ending: Ending | undefined;
  /** Moves the cursor, as near to the moment as the recording allows. */
  seek(moment: number): void;
  /** An expression of the command language at the cursor, such as `r8` or `*(table+8)`. Its numbers are hexadecimal. */
  evaluate(expression: string): bigint;
  /** Memory at the cursor. */
  read(address: bigint, length: number): Uint8Array;
  /** What the guest had printed by the cursor, as plain text. */
  output(): string;
  /** The changes of a register, of `ADDRESS[,LENGTH]` or of a source expression, as named at the cursor. */
  changes(location: string, range?: Range): Change[];
  /** The latest change before the cursor, which stays where it is. */
  last(location: string): Change | undefined;
  /** The EFI and system calls. A pattern is part of a name, or a whole one with `*` and `?`. */
  calls(pattern?: string, range?: CallRange): Call[];
  /** The calls of one of the program's functions, given by name or address. */
  functionCalls(name: string, range?: CallRange): FunctionCall[];
  /** Misuse of EFI resources, or of a Linux program's heap, in order of time. */
  audit(): Finding[];
  /** The latest heap or pool block to have been allocated, by the cursor, at an address or a C expression's value. */
  block(pointer: bigint | string): Block | undefined;
  /** Which code ran between two moments. */
  coverage(range?: Pick<Range, 'from' | 'to'>): Coverage;
  /** Exact instruction counts between two moments. */
  profile(range?: Pick<Range, 'from' | 'to'>): Profile;
  /** Where some bytes, or a text as UTF-8 or UTF-16, are in memory at the cursor. */
  find(sought: string | Uint8Array, limit?: number): bigint[];
  /** Names a function or a variable, and keeps that in a file beside the trace. */
  name(address: bigint, name: string, length?: number): void;
  /** A C expression at the cursor, such as `q.head->id`, by default in the innermost frame. */
  print(expression: string, frame?: number): Printed;
  /** A frame's arguments and variables. */
  locals(frame?: number): Printed[];
  /** The call stack at the cursor, innermost first. */
  frames(): Frame[];
  /** The threads at the cursor. */
  threads(): Thread[];
  /** Makes registers, addresses and frames those of a thread, until the cursor moves. */
  selectThread(id: number): void;
  /** The display at the cursor, as a PNG file. */
  screen(): Uint8Array;
  /** Executes lines of the command language, and gives the lines that they print. */
  command(text: string): string[];
  close(): void;
}

/** Runs a program to its end, and gives its recording at moment 0. */
export declare function record(program: string, options?: RecordOptions): Promise<Trace>;

export interface StressOptions extends Omit<RecordOptions, 'output' | 'overwrite' | 'cache'> {
  /** A folder for a trace of each finding. */
  readonly output?: string;
  /** Only the calls whose names match this pattern. */
  readonly calls?: string;
  /** Only the calls made while code of the image with this name is on the stack. */
  readonly image?: string;
  /** How many runs at a time; by default, one for each core. */
  readonly jobs?: number;
}

export interface StressFinding {
  /** The failures that lead to it, as `fail` takes them. The rest describes the run with the first. */
  readonly failures: readonly string[];
  /** `fault`, `hang`, or the kind of an audit finding. */
  readonly kind: string;
  readonly message: string;
  /** Innermost first. */
  readonly stack: readonly string[];
  readonly trace?: string;
}

export interface StressReport {
  readonly points: number;
  /** How many findings the run has in which nothing fails. They are left out. */
  readonly plainFindings: number;
  readonly findings: readonly StressFinding[];
}

/** Runs an EFI program once for each way in which one of its calls can fail. */
export declare function stress(program: string, options?: StressOptions): Promise<StressReport>;

/** Opens a trace at moment 0. */
export declare function open(path: string, options?: OpenOptions): Promise<Trace>;
