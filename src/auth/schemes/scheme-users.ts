import { Injectable } from '@nestjs/common';
import { roleName } from '../../access/authority-names.js';
import { denied, type Denial } from '../../access/decision.js';
import type { SchemeUser } from '../../config/scheme-options.js';
import { Clock } from '../../runtime/clock.js';
import { quoted } from '../../runtime/json.js';
import { Database } from '../../storage/database.js';
import { verifiedAs, type Verified } from '../../tokens/credential-cache.js';
import { emailIn, externalIdIn, idOfOutsider, usernameIn } from '../../users/linked/outside-identity.js';
import { fullNames } from '../../users/roles/role-directory.js';
import { loadStanding, type Standing } from '../../users/standing.js';
import { ProviderRegistry } from '../providers/provider-registry.js';

/** Turns what a scheme of the app's says about a caller into a principal's identity. */
@Injectable()
export class SchemeUsers {
  constructor(
    private readonly database: Database,
    private readonly providers: ProviderRegistry,
    private readonly clock: Clock,
  ) {}

  async resolve(user: SchemeUser, scheme: string, cacheFor: number): Promise<Verified | Denial> {
    const now = this.clock.now();
    const endsAt = user.expiresAt?.getTime() ?? Infinity;
    if (!(now < endsAt)) return denied('token_expired', 'the scheme says that the credential has expired');
    const standing = 'localUserId' in user ? await this.local(user.localUserId) : outsider(user, scheme);
    if ('granted' in standing) return standing;
    const terms = user.secondFactor === true ? { secondFactor: { at: 0, clock: this.clock } } : undefined;
    // A copy, since a principal's claims are frozen and the app's own object must not be.
    const claims = JSON.parse(JSON.stringify(user.claims ?? {})) as Record<string, unknown>;
    return verifiedAs(standing, Math.min(endsAt, now + cacheFor), { scheme, claims, terms });
  }

  private async local(id: string): Promise<Standing | Denial> {
    const standing = await this.database.use((sql) => loadStanding(sql, id, this.clock.now()));
    if (typeof standing !== 'object')
      return denied(
        'invalid_token',
        `the user ${quoted(id)} is barred: ${standing ?? 'there is no such user'}`,
      );
    return (await this.providers.objectionTo(standing, undefined)) ?? standing;
  }
}

function outsider(user: Exclude<SchemeUser, { localUserId: string }>, provider: string): Standing {
  const externalId = externalIdIn(user.id);
  return {
    id: idOfOutsider(provider, externalId),
    name: usernameIn(user.name) ?? externalId,
    email: emailIn(user.email),
    provider,
    externalId,
    roles: fullNames(user.roles ?? [], roleName),
    endsAt: Infinity,
  };
}
