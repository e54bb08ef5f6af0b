import { createRequire } from 'node:module';
import type Sqlite from 'better-sqlite3';
import { ConfigurationError, messageOf } from '../runtime/errors.js';

/**
 * No release of better-sqlite3 serves every Node that we do. 13 crashes without Node-API 10, which Node 20 lacks.
 * 12, once compiled for Node 24.19 or later, aborts the process when a statement is collected.
 */
const PACKAGE = Number(process.versions.napi) >= 10 ? 'better-sqlite3-13' : 'better-sqlite3';

export function sqliteDriver(): typeof Sqlite {
  try {
    return createRequire(import.meta.url)(PACKAGE) as typeof Sqlite;
  } catch (error) {
    throw new ConfigurationError(
      `SQLite needs the package ${PACKAGE} on Node ${process.version}. Install the dependencies again with this Node, optional ones included. ${messageOf(error).split('\n')[0]}`,
    );
  }
}
