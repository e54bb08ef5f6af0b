import { Readable, Writable } from 'node:stream';
import { runProgram } from '../../src/server/program.js';
import { scratchFolder } from './setup.js';

/**
 * Like `gatehouse()`, but in this process, since a new one spends two seconds on loading modules.
 * Not for `--help` or a mistyped command, at which Commander ends the process.
 */
export async function runCommand(args, { cwd = scratchFolder(), env = {}, input = '' } = {}) {
  const chunks = { stdout: [], stderr: [] };
  const into = (name) =>
    new Writable({ write: (chunk, _encoding, done) => (chunks[name].push(chunk), done()) });
  const surroundings = {
    env,
    stdin: Readable.from([Buffer.from(input)]),
    stdout: into('stdout'),
    stderr: into('stderr'),
  };

  // Jest gives each test file its own copy of `process`.
  const [original, folder] = [Object.getOwnPropertyDescriptors(process), process.cwd()];
  process.chdir(cwd);
  for (const [name, value] of Object.entries(surroundings)) Object.defineProperty(process, name, { value });
  try {
    const code = await runProgram(args);
    return { code, stdout: `${Buffer.concat(chunks.stdout)}`, stderr: `${Buffer.concat(chunks.stderr)}` };
  } finally {
    for (const name of Object.keys(surroundings)) Object.defineProperty(process, name, original[name]);
    process.chdir(folder);
  }
}
