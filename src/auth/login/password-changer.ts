import { Injectable } from '@nestjs/common';

import type { Actor } from '../../audit/actor.js';
import { Clock } from '../../runtime/clock.js';
import { refusal } from '../../runtime/errors.js';
import { ChangeWriter } from '../../storage/feed/change-writer.js';
import type { Tokens } from '../../tokens/access-tokens.js';
import { obstacleError, obstacleTo } from '../../users/account-state.js';
import { PasswordHasher } from '../../users/passwords/password-hasher.js';
import { refuseWeakPassword } from '../../users/passwords/password-policy.js';
import { findAccount } from '../../users/user-store.js';
import { UserWriter } from '../../users/user-writer.js';
import type { User } from '../../users/user.entity.js';
import { Admission } from './admission.js';
import type { PasswordChange } from './login.input.js';
import { PasswordCheck, wrongCredentials } from './password-check.js';

/** A user's change of their own password. Every earlier session ends. */
@Injectable()
export class PasswordChanger {
  constructor(
    private readonly passwords: PasswordCheck,
    private readonly hasher: PasswordHasher,
    private readonly changes: ChangeWriter,
    private readonly users: UserWriter,
    private readonly admission: Admission,
    private readonly clock: Clock,
  ) {}

  async change({ username, currentPassword, newPassword }: PasswordChange, by: Actor): Promise<Tokens> {
    const who = username === undefined ? by.principal && { id: by.principal.id } : { name: username };
    if (!who) throw needsLogin();
    await refuseWeakPassword(newPassword, 'newPassword');
    if (newPassword.normalize('NFKC') === currentPassword.normalize('NFKC')) {
      throw refusal('weak_password', 'newPassword must differ from currentPassword.');
    }

    const user = await this.passwords.verify(who, currentPassword, by);
    this.refuseUnlessAllowed(user, by);
    const passwordHash = await this.hasher.hash(newPassword);
    await this.changes.change(async (tx) => {
      const current = await findAccount(tx, { id: user.id });
      if (current?.passwordHash !== user.passwordHash)
        throw wrongCredentials('the password was changed meanwhile');
      await this.users.setOwnPassword(tx, user, passwordHash, by);
    });
    return this.admission.admit({ userId: user.id, method: 'password', passwordHash }, by);
  }

  private refuseUnlessAllowed(user: User, by: Actor): void {
    const obstacle = obstacleTo(user, this.clock.now());
    if (obstacle === 'credentials_expired') return;
    if (obstacle) throw obstacleError(obstacle);
    if (by.principal?.id !== user.id) throw needsLogin();
  }
}

function needsLogin(): Error {
  return refusal(
    'unauthenticated',
    'This call needs a login, unless the password has expired and username is given.',
  );
}
