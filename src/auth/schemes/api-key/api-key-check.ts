import { Injectable } from '@nestjs/common';
import { denied, type Denial } from '../../../access/decision.js';
import type { Terms } from '../../../access/terms.js';
import { LOCAL } from '../../../config/provider-settings.js';
import { addressMatcher } from '../../../runtime/address-ranges.js';
import { Clock } from '../../../runtime/clock.js';
import { Database } from '../../../storage/database.js';
import { API_KEY_PREFIX, loadApiKey, type ApiKeyInfo } from '../../../tokens/api-keys/api-key-store.js';
import { KeyUses, USE_STEP_MS } from '../../../tokens/api-keys/key-uses.js';
import { verifiedAs, type Verified } from '../../../tokens/credential-cache.js';
import { isSecretToken } from '../../../tokens/secret-token.js';
import { LinkedUsers } from '../../../users/linked/linked-users.js';
import { ProviderRegistry } from '../../providers/provider-registry.js';

/** How often a node asks another provider whether the key's owner is still there. */
const PROVIDER_STEP_MS = 300_000;

const invalid = (reason: string): Denial => denied('invalid_api_key', reason);

@Injectable()
export class ApiKeyCheck {
  constructor(
    private readonly database: Database,
    private readonly providers: ProviderRegistry,
    private readonly linked: LinkedUsers,
    private readonly uses: KeyUses,
    private readonly clock: Clock,
  ) {}

  async check(
    key: string,
    scheme: string,
    wanted: { providers?: readonly string[] },
    hasAskedProvider = false,
  ): Promise<Verified | Denial> {
    if (!isSecretToken(key, API_KEY_PREFIX))
      return { ...invalid('that is not the form of an API key'), isForeign: true };
    const now = this.clock.now();
    const found = await this.database.use((sql) => loadApiKey(sql, key, now));
    if (!found) return invalid('the API key is unknown, or was revoked');
    const { info, owner, hasSecondFactor } = found;
    const endsAt = info.expiresAt?.getTime() ?? Infinity;
    if (now >= endsAt) return invalid(`API key ${info.id} has expired`);
    if (typeof owner === 'string') return invalid(`the owner of API key ${info.id} is barred: ${owner}`);
    const objection = await this.providers.objectionTo(owner, wanted.providers);
    if (objection) return { ...objection, code: 'invalid_api_key' };

    const isLinked = owner.provider !== LOCAL;
    if (isLinked && !hasAskedProvider) {
      await this.linked.reread(owner);
      return this.check(key, scheme, wanted, true);
    }
    const { id: apiKeyId, authorities, addresses } = info;
    const isBoundToAddress = addresses !== null;
    const terms: Terms = {
      limit: authorities ?? undefined,
      secondFactor: hasSecondFactor ? { at: 0, clock: this.clock } : undefined,
      derivation: {
        apiKeyId,
        endsAt,
        isBoundToAddress,
        isNarrowed: authorities !== null || isBoundToAddress || endsAt < Infinity,
      },
      admit: this.conditionsOf(info),
    };
    const claims = { key_id: apiKeyId, key_name: info.name };
    return verifiedAs(owner, Math.min(endsAt, isLinked ? now + PROVIDER_STEP_MS : Infinity), {
      scheme,
      claims,
      terms,
    });
  }

  private conditionsOf({ id, addresses, lastUsedAt }: ApiKeyInfo): Terms['admit'] {
    const isAllowed = addresses && addressMatcher(addresses);
    let lastAllowed = '';
    let nextRecord = (lastUsedAt?.getTime() ?? 0) + USE_STEP_MS;
    return (presentation, now) => {
      if (isAllowed) {
        const { address = 'nowhere known' } = presentation;
        if (address !== lastAllowed && !isAllowed(address))
          return invalid(`API key ${id} is not allowed from ${address}`);
        lastAllowed = address;
      }
      if (now < nextRecord) return undefined;
      nextRecord = now + USE_STEP_MS;
      return void this.uses.note(id);
    };
  }
}
