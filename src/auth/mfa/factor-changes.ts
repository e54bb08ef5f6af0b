import type { Caller } from '../../access/principal.js';
import type { Actor } from '../../audit/actor.js';
import { refusal } from '../../runtime/errors.js';
import type { Sql } from '../../storage/sql.js';
import { refuseUnlessRecentLogin } from '../../tokens/recent-login.js';
import { refuseUnlessFreshLogin } from '../../users/delegation.js';
import { confirmedFactors } from './factor-store.js';

/** A stolen token must not be enough to replace the factor that it got past. */
const RECENT_MS = 600_000;

/** Whoever adds or removes a factor or a passkey must have just shown one or, having none, have just logged in. */
export async function refuseUnlessVerified(
  sql: Sql,
  by: Actor & { principal: Caller },
  now: number,
): Promise<void> {
  refuseUnlessFreshLogin(by);
  if (by.principal.showedSecondFactorWithin(RECENT_MS)) return;
  const { id } = by.principal;
  const hasAny =
    (await confirmedFactors(sql, id)).length > 0 ||
    (await sql.first('SELECT 1 FROM gatehouse_passkeys WHERE user_id = ?', [id]));
  if (hasAny)
    throw refusal('step_up_required', 'This needs a second factor or a passkey from the last ten minutes.');
  // A thief who added a first factor would lock the owner out.
  await refuseUnlessRecentLogin(sql, by.principal, now);
}
