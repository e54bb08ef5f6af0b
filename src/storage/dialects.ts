import type { Dialect } from './connection-options.js';

export interface DialectRules {
  begin: readonly string[];
  /** Undoes what `begin` set on the connection. */
  afterwards: readonly string[];
  /** Cuts a connection that does not answer, so that the pool does not hand it out again. */
  sever(connection: unknown): void;
}

/** A frozen node must not hold a lock for ever: the server ends a transaction that idles this long. */
const IDLE_SECONDS = 5;

export const DIALECT_RULES: Record<Dialect, DialectRules> = {
  sqlite: { begin: ['BEGIN IMMEDIATE'], afterwards: [], sever: () => undefined },
  postgres: {
    begin: [
      `BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL idle_in_transaction_session_timeout = '${IDLE_SECONDS}s'`,
    ],
    afterwards: [],
    sever: (client) =>
      (client as { connection: { stream: { destroy(): void } } }).connection.stream.destroy(),
  },
  mysql: {
    begin: [
      `SET SESSION wait_timeout = ${IDLE_SECONDS}`,
      'SET TRANSACTION ISOLATION LEVEL READ COMMITTED',
      'START TRANSACTION',
    ],
    afterwards: ['SET SESSION wait_timeout = DEFAULT'],
    sever: (connection) => {
      const pooled = connection as { destroy(): void; stream: { destroy(): void } };
      pooled.destroy();
      pooled.stream.destroy();
    },
  },
};
