import type { Command } from 'commander';

/** `bski`'s flags, which have one dash. */
const FLAGS = {
  '--noconsole': 'accepted for bski; the console is always the standard streams',
  '--nonet': 'accepted for bski; there is never a network',
  '--forceuser': 'the same as --user',
  '--forcesystem': 'the same as --system',
  '--icnt <file>': 'write how often each kind of instruction was executed',
  '--rest <file>': 'restore a saved state',
  '--strace': 'print each EFI or system call on standard error',
  '--simroot <dir>': 'the same as --sysroot',
  '--conslog <file>': "copy the guest's output to a file",
};

/** Adds those flags, and lets any long option before the program be written with one dash. */
export function withSkiFlags(command: Command): Command {
  for (const [flags, description] of Object.entries(FLAGS)) command.option(flags, description);
  const parseOptions = command.parseOptions.bind(command);
  command.parseOptions = (given) => {
    const args = [...given];
    for (let n = 0; /^-./.test(args[n] ?? '') && args[n] !== '--'; n++) {
      if (/^-[a-z]{2,}/.test(args[n])) args[n] = `-${args[n]}`;
      if (command.options.find(({ long, short }) => [long, short].includes(args[n]))?.required) n++;
    }
    return parseOptions(args);
  };
  return command;
}
