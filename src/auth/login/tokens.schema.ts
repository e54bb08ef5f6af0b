import { objectOf, TEXT } from '../../http/schemas.js';
import type { Tokens } from '../../tokens/access-tokens.js';

export const TOKENS = objectOf<Tokens>({
  access_token: TEXT,
  token_type: TEXT,
  expires_in: { type: 'integer' },
  refresh_token: TEXT,
});
