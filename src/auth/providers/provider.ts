import type { ModuleRef } from '@nestjs/core';
import type { PasswordProvider, ProviderUser } from '../../config/provider-options.js';

export interface Provider extends PasswordProvider {
  /** It checks a password with Argon2, so a name that nobody knows must cost as much. */
  readonly hashes?: boolean;
  /** Its users change only with the configuration, and so are compared with it at each start. */
  readonly isStatic?: boolean;
  /** Finds a user whom something else has identified, by what `filter` makes of their names. */
  lookUp?(names: Record<string, string>, filter?: string): Promise<ProviderUser | undefined>;
  /** Runs once the app's own providers exist. */
  start?(): void | Promise<void>;
}

export interface ProviderContext {
  readonly name: string;
  readonly services: ModuleRef;
}
