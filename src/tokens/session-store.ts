import { obstacleTo, usableUntil, type AccountState } from '../users/account-state.js';
import type { Numeric, Sql, Transaction } from '../storage/sql.js';

/** A session that may be used, with its user. */
export interface LiveSession {
  id: string;
  userId: string;
  username: string;
  email: string | null;
  roles: string[];
  /** The session's own end, or an earlier one of the account. */
  endsAt: number;
}

interface Row {
  user_id: string;
  ends_at: Numeric;
  end_reason: string | null;
  username: string;
  email: string | null;
  enabled: boolean | number;
  locked: boolean | number;
  expires_at: Numeric | null;
  credentials_expire_at: Numeric | null;
  role_name: string | null;
}

/** One query. Text, for the log, says why the session cannot be used. */
export async function loadSession(sql: Sql, id: string, now: number): Promise<LiveSession | string> {
  const rows = await sql.all<Row>(
    `SELECT s.user_id, s.ends_at, s.end_reason, u.username, u.email, u.enabled, u.locked, u.expires_at,
       u.credentials_expire_at, r.role_name
     FROM gatehouse_sessions s JOIN gatehouse_users u ON u.id = s.user_id
     LEFT JOIN gatehouse_user_roles r ON r.user_id = u.id WHERE s.id = ?`,
    [id],
  );
  const [row] = rows;
  if (!row) return `session ${id} does not exist: it was purged, or its user was deleted`;

  const state: AccountState = {
    enabled: Boolean(row.enabled),
    locked: Boolean(row.locked),
    expiresAt: toDate(row.expires_at),
    credentialsExpireAt: toDate(row.credentials_expire_at),
  };
  const reason =
    row.end_reason ?? obstacleTo(state, now) ?? (now >= Number(row.ends_at) ? 'expired' : undefined);
  if (reason) return `session ${id} has ended: ${reason}`;
  return {
    id,
    userId: row.user_id,
    username: row.username,
    email: row.email,
    roles: rows.flatMap(({ role_name }) => role_name ?? []),
    endsAt: Math.min(Number(row.ends_at), usableUntil(state)),
  };
}

/** Resolves to how many were still open. `end_reason` is what ends them, so no two clocks need agree. */
export function closeSessions(
  tx: Transaction,
  which: { id: string } | { userId: string },
  reason: string,
  now: number,
): Promise<number> {
  const [column, value] = 'id' in which ? ['id', which.id] : ['user_id', which.userId];
  return tx.run(
    `UPDATE gatehouse_sessions SET end_reason = ?, ends_at = CASE WHEN ends_at < ? THEN ends_at ELSE ? END
     WHERE ${column} = ? AND end_reason IS NULL`,
    [reason, now, now, value],
  );
}

function toDate(value: Numeric | null): Date | null {
  return value === null ? null : new Date(Number(value));
}
