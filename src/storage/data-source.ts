import { closeSync, mkdirSync, openSync, existsSync } from 'node:fs';
import { dirname } from 'node:path';
import { DataSource, type DataSourceOptions } from 'typeorm';
import type { Class } from '../access/annotations.js';
import { ConfigurationError, messageOf } from '../runtime/errors.js';
import { loadPeer } from '../runtime/optional-peer.js';
import type { Location } from './connection-options.js';
import { MIGRATIONS, MIGRATIONS_TABLE } from './migrations/index.js';
import { retryWhile } from './retry.js';
import { sqliteDriver } from './sqlite-driver.js';

interface SqliteHandle {
  pragma(statement: string): unknown;
}

const CONNECT_TIMEOUT_MS = 5000;

export function isSqliteBusy(error: unknown): boolean {
  return /database is locked|transaction within a transaction/.test(messageOf(error));
}

export async function openDataSource(
  location: Location,
  entities: readonly Class[],
  poolSize: number,
): Promise<DataSource> {
  const options = {
    ...location.options,
    ...(await driverOptions(location, poolSize)),
    entities: [...entities],
    migrations: [...MIGRATIONS],
    migrationsTableName: MIGRATIONS_TABLE,
    synchronize: false,
    // A look-up whose key is missing must fail, not return the table's first row.
    invalidWhereValuesBehavior: { null: 'throw', undefined: 'throw' },
  } as DataSourceOptions;
  try {
    if (location.file) createPrivately(location.file);
    return await retryWhile(isSqliteBusy, () => new DataSource(options).initialize());
  } catch (error) {
    const where = location.file ?? `the ${location.options.type} database`;
    throw new ConfigurationError(`Cannot open ${where}: ${messageOf(error)}.`);
  }
}

async function driverOptions(
  { dialect, options, isTheApps, borrowedFrom }: Location,
  poolSize: number,
): Promise<object> {
  const { driver } = options as { driver?: unknown };
  if (dialect === 'postgres') {
    return {
      driver: driver ?? (await loadPeer('pg', 'PostgreSQL', () => import('pg'))).default,
      poolSize,
      connectTimeoutMS: CONNECT_TIMEOUT_MS,
      applicationName: 'gatehouse',
      installExtensions: false,
    };
  }
  if (dialect === 'mysql') {
    return {
      driver: driver ?? (await loadPeer('mysql2', 'MySQL', () => import('mysql2'))).default,
      poolSize,
      connectTimeout: CONNECT_TIMEOUT_MS,
      charset: 'utf8mb4',
    };
  }
  if (borrowedFrom) {
    if (!borrowedFrom.isInitialized) await borrowedFrom.initialize();
    const handle = (borrowedFrom.driver as unknown as { databaseConnection: SqliteHandle })
      .databaseConnection;
    return {
      driver: function borrowed(): SqliteHandle {
        return handle;
      },
    };
  }
  return {
    // Two copies of SQLite in one process would undo each other's locks on a file, so the app's keeps its driver.
    driver: isTheApps ? driver : sqliteDriver(),
    enableWAL: true,
    // The driver waits for a lock with the event loop blocked, so the wait is short and we retry.
    timeout: 20,
    // What was acknowledged must outlive a power cut too.
    prepareDatabase: (handle: SqliteHandle) => handle.pragma('synchronous = FULL'),
  };
}

function createPrivately(file: string): void {
  if (existsSync(file)) return;
  mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
  closeSync(openSync(file, 'a', 0o600));
}
