import type { Caller } from '../../access/principal.js';
import type { Actor } from '../../audit/actor.js';
import { refusal } from '../../runtime/errors.js';
import type { Sql } from '../../storage/sql.js';
import { refuseUnlessFreshLogin } from '../../users/delegation.js';
import { confirmedFactors } from './factor-store.js';

/** A stolen token must not be enough to replace the factor that it got past. */
const RECENT_MS = 600_000;

/** Nor to add a first factor, which would lock the owner out. A login's first access token lasts this long by default. */
const RECENT_LOGIN_MS = 900_000;

/** Whoever adds or removes a factor or a passkey must have just shown one or, having none, have just logged in. */
export async function refuseUnlessVerified(
  sql: Sql,
  by: Actor & { principal: Caller },
  now: number,
): Promise<void> {
  refuseUnlessFreshLogin(by);
  if (by.principal.showedSecondFactorWithin(RECENT_MS)) return;
  const { id, sessionId } = by.principal;
  const hasAny =
    (await confirmedFactors(sql, id)).length > 0 ||
    (await sql.first('SELECT 1 FROM gatehouse_passkeys WHERE user_id = ?', [id]));
  if (hasAny)
    throw refusal('step_up_required', 'This needs a second factor or a passkey from the last ten minutes.');
  // Without a session, the request itself bears the password or the ticket.
  const isOld = await sql.first('SELECT 1 FROM gatehouse_sessions WHERE id = ? AND created_at < ?', [
    sessionId,
    now - RECENT_LOGIN_MS,
  ]);
  if (isOld)
    throw refusal('fresh_login_required', 'This needs a login from the last 15 minutes. Log in again.');
}
