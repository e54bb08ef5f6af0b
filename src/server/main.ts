#!/usr/bin/env node
import { createProgram } from './program.js';

// A reader that has seen enough, such as `head`, is no failure.
process.stdout.on('error', (error: NodeJS.ErrnoException) => process.exit(error.code === 'EPIPE' ? 0 : 1));

try {
  await createProgram().parseAsync();
} catch (error) {
  const message = error instanceof Error ? error.message : String(error);
  process.stderr.write(`gatehouse: ${message.replace(/\s*\n\s*/g, ' ')}\n`);
  process.exitCode = 1;
}

// An app loaded by --module may hold timers and connections of its own.
process.stdout.write('', () => process.stderr.write('', () => process.exit()));
