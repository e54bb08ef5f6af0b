import { InitialSchema1797811200000 } from './1797811200000-initial-schema.js';

import { Credentials1797897600000 } from './1797897600000-credentials.js';

export const MIGRATIONS_TABLE = 'gatehouse_migrations';

/** Oldest first. A released migration is never edited: add another. */
export const MIGRATIONS = [InitialSchema1797811200000, Credentials1797897600000] as const;
