import { SecurityModule, TokensService } from '../../index.js';
import { loadConfiguration } from '../config/configuration.js';
import { withServices } from './context.js';
import { print, type CommonFlags } from './output.js';

export async function migrate(flags: CommonFlags): Promise<void> {
  const applied = await SecurityModule.migrate(loadConfiguration(flags.config).options);
  print(
    flags,
    { applied },
    applied.length > 0 ? `Applied ${applied.join(', ')}.` : 'The database is up to date.',
  );
}

export async function rotateKeys(flags: CommonFlags): Promise<void> {
  const keyId = await withServices(flags, (app) => app.get(TokensService).rotateKeys());
  print(
    flags,
    { keyId },
    `Tokens are now signed with the key ${keyId}. Those signed before work until they expire.`,
  );
}
