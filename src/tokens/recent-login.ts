import type { Caller } from '../access/principal.js';
import { refusal } from '../runtime/errors.js';
import type { Sql } from '../storage/sql.js';

/** A login's first access token lasts this long by default. */
const RECENT_LOGIN_MS = 900_000;

/** For what a stolen token, which its thief keeps refreshing, must not be enough for. */
export async function refuseUnlessRecentLogin(sql: Sql, { sessionId }: Caller, now: number): Promise<void> {
  // Without a session, the request itself bears the password or the ticket.
  const isOld = await sql.first('SELECT 1 FROM gatehouse_sessions WHERE id = ? AND created_at < ?', [
    sessionId,
    now - RECENT_LOGIN_MS,
  ]);
  if (isOld)
    throw refusal('fresh_login_required', 'This needs a login from the last 15 minutes. Log in again.');
}
