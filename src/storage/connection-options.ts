import { resolve } from 'node:path';
import type { DataSource, DataSourceOptions } from 'typeorm';
import { ConfigurationError } from '../runtime/errors.js';

export type Dialect = 'sqlite' | 'postgres' | 'mysql';

/** Where the database is, however the option named it. */
export interface Location {
  dialect: Dialect;
  options: DataSourceOptions;
  /** For SQLite on disk. */
  file?: string;
  /** The option was a DataSource. */
  isTheApps?: boolean;
  /** An app's in-memory SQLite, which only its own connection can reach. */
  borrowedFrom?: DataSource;
  /** With `database: false`. It is never opened. */
  isAbsent?: boolean;
}

const DIALECTS: Partial<Record<string, Dialect>> = {
  'better-sqlite3': 'sqlite',
  postgres: 'postgres',
  postgresql: 'postgres',
  mysql: 'mysql',
  mariadb: 'mysql',
};

/** What says how to connect. The rest of an app's options (naming, logging, caching, replicas) must not reach us. */
const CONNECTION_KEYS = [
  ...['type', 'url', 'host', 'port', 'socketPath', 'username', 'password', 'database', 'ssl', 'extra'],
  ...['driver', 'nativeBinding', 'key'],
];

export function locate(database: string | DataSource | null): Location {
  if (database === null) return { ...fromUrl('sqlite::memory:'), isAbsent: true };
  return typeof database === 'string' ? fromUrl(database) : fromDataSource(database);
}

function fromUrl(url: string): Location {
  if (url === 'sqlite::memory:')
    return { dialect: 'sqlite', options: { type: 'better-sqlite3', database: ':memory:' } };
  const path = /^sqlite:(?:\/\/)?(.+)$/.exec(url)?.[1];
  if (path)
    return {
      dialect: 'sqlite',
      file: resolve(path),
      options: { type: 'better-sqlite3', database: resolve(path) },
    };

  const dialect = DIALECTS[/^(\w+):\/\//.exec(url)?.[1] ?? ''];
  if (!dialect || dialect === 'sqlite') {
    throw new ConfigurationError('database must start with sqlite:, postgres://, mysql:// or mariadb://.');
  }
  if (dialect === 'postgres') return { dialect, options: { type: dialect, url } };
  // TypeORM drops the query of a MySQL URL, and with it any TLS setting. The driver reads it from `uri`.
  return { dialect, options: { type: dialect, url, extra: { uri: url } } };
}

function fromDataSource(dataSource: DataSource): Location {
  const given = dataSource.options as unknown as Record<string, unknown> & {
    replication?: { master: object };
  };
  const dialect = DIALECTS[dataSource.options.type];
  if (!dialect) {
    throw new ConfigurationError(
      `database is a DataSource of type ${dataSource.options.type}. Use better-sqlite3, postgres, mysql or mariadb.`,
    );
  }
  const primary: Record<string, unknown> = { ...given, ...given.replication?.master };
  const kept = CONNECTION_KEYS.filter((key) => primary[key] !== undefined).map((key) => [key, primary[key]]);
  const location = { dialect, options: Object.fromEntries(kept) as DataSourceOptions, isTheApps: true };
  if (dialect !== 'sqlite') return location;
  return given.database === ':memory:'
    ? { ...location, borrowedFrom: dataSource }
    : { ...location, file: resolve(given.database as string) };
}
