import { InitialSchema1797811200000 } from './1797811200000-initial-schema.js';

export const MIGRATIONS_TABLE = 'gatehouse_migrations';

/** Oldest first. A released migration is never edited: add another. */
export const MIGRATIONS = [InitialSchema1797811200000] as const;
