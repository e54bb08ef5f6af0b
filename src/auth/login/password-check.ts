import { Injectable } from '@nestjs/common';
import type { Actor } from '../../audit/actor.js';
import { AuditLog } from '../../audit/audit-log.js';
import { refusal } from '../../runtime/errors.js';
import { Tally } from '../../runtime/tally.js';
import { Database } from '../../storage/database.js';
import { loginKey } from '../../users/login-name.js';
import { PasswordHasher } from '../../users/passwords/password-hasher.js';
import { findAccount, targetOf } from '../../users/user-store.js';
import type { User } from '../../users/user.entity.js';
import { LoginThrottle } from './login-throttle.js';

export function wrongCredentials(detail: string): Error {
  return refusal('invalid_credentials', 'The username or the password is wrong.', { detail });
}

/** Every check of a password goes through here, so none escapes the throttle or the audit log. */
@Injectable()
export class PasswordCheck {
  constructor(
    private readonly database: Database,
    private readonly hasher: PasswordHasher,
    private readonly throttle: LoginThrottle,
    private readonly audit: AuditLog,
    private readonly tally: Tally,
  ) {}

  /** The account, whatever its state. An unknown name takes the same steps as a wrong password. */
  async verify(who: { id: string } | { name: string }, password: string, by: Actor): Promise<User> {
    this.hasher.refuseIfFull();
    await this.throttle.refuseBusyAddress(by);
    const user = await this.database.use((sql) => findAccount(sql, who));

    const account = user ? [user.id, user.passwordHash ?? ''] : ['name' in who ? loginKey(who.name) : who.id];
    const check = (): Promise<boolean> => this.hasher.verify(user?.passwordHash, password);
    if ((await this.throttle.attempt({ account, userId: user?.id, by }, check)) && user) return user;

    await this.recordFailure(user, user ? 'wrong_password' : 'unknown_user', by);
    throw wrongCredentials(
      user ? `wrong password for ${JSON.stringify(user.username)}` : 'no user has that name',
    );
  }

  /** A name that has no account is not recorded: it may be a password typed into the wrong field. */
  async recordFailure(user: User | undefined, reason: string, by: Actor): Promise<void> {
    this.tally.logins.failed++;
    const target = user && targetOf(user);
    await this.database.transaction((tx) =>
      this.audit.record(tx, { type: 'login.failed', by, target, details: { reason } }),
    );
  }
}
