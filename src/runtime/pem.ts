import { readFileSync } from 'node:fs';
import { ConfigurationError } from './errors.js';

/** An option that is PEM, or the path of such a file. */
export function pemIn(given: string, what: string): string {
  try {
    return given.includes('-----BEGIN') ? given : readFileSync(given, 'utf8');
  } catch (error) {
    throw new ConfigurationError(
      `has a ${what} that is neither PEM nor a file that can be read (${(error as { code?: string }).code}).`,
    );
  }
}
