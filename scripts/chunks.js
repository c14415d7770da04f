// Splits the command line into chunks, which src/cli/bundled.ts loads only as a command needs them.
import { basename } from 'node:path';
import { buildSync, transformSync } from 'esbuild';

const binding = (names) => names.replaceAll(' as ', ': ');

/**
 * Turns one of esbuild's ES modules into a function that gives its exports. Those never change once it has run, and no
 * two chunks import each other, so each import can be a plain variable. esbuild's own CommonJS would use getters.
 */
function asFunction(module) {
  const body = module
    .replace(/^import (\{[^}]*\}) from (".*");$/gm, (_, names, from) => `var ${binding(names)} = require(${from});`)
    .replace(/^import (?:\* as )?(\S+) from (".*");$/gm, 'var $1 = require($2);')
    .replace(/^import (".*");$/gm, 'require($1);')
    .replace(/\bimport\(("[^"]*")\)/g, 'Promise.resolve($1).then(require)')
    .replace(
      /^export \{([^}]*)\};$/m,
      (_, names) => `return {${names.replace(/(\S+) as (\S+?)(,?)$/gm, '$2: $1$3')}};`,
    );
  const { code } = transformSync(`(function (require, ownUrl) { 'use strict'; ${body} })`, {
    minifyWhitespace: true,
    lineLimit: 120,
    legalComments: 'none',
  });
  return code.replace(/[^\0-\x7f]/g, (letter) => `\\u${letter.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/** Gives the chunks one after another, in ASCII, and where each lies by its name. A name has a hash of the content. */
export function splitIntoChunks(options, entryPoint) {
  const { outputFiles } = buildSync({
    ...options,
    entryPoints: [entryPoint],
    entryNames: 'entry-[hash]',
    format: 'esm',
    splitting: true,
    write: false,
  });
  const places = {};
  let text = '';
  for (const file of outputFiles) {
    const code = asFunction(file.text);
    places[`./${basename(file.path)}`] = [text.length, code.length];
    text += code;
  }
  return { text, chunks: { entry: Object.keys(places).find((name) => name.startsWith('./entry-')), places } };
}
