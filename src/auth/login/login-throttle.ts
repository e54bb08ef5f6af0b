import { Injectable } from '@nestjs/common';
import type { Actor } from '../../audit/actor.js';
import { AuditLog } from '../../audit/audit-log.js';
import { InjectSettings, type Settings } from '../../config/settings.js';
import { networkOf } from '../../runtime/address-ranges.js';
import { refusal } from '../../runtime/errors.js';
import { Tally } from '../../runtime/tally.js';
import { Database } from '../../storage/database.js';
import { Vault } from '../../storage/vault.js';
import { FailureCounters, type Count } from './failure-counters.js';

/** One try at the secret of one account. */
export interface Attempt {
  /** Names the account and its current secret, so that setting a new one starts the count afresh. */
  account: readonly string[];
  /** Unknown for a name that has no account. */
  userId?: string;
  by: Actor;
}

/**
 * Three counts of failures: for an address, for an account from one address, and for an account from anywhere.
 * The last does not bind an address from which the owner has logged in, so strangers cannot keep the owner out.
 */
@Injectable()
export class LoginThrottle {
  constructor(
    @InjectSettings() private readonly settings: Settings,
    private readonly counters: FailureCounters,
    private readonly database: Database,
    private readonly vault: Vault,
    private readonly audit: AuditLog,
    private readonly tally: Tally,
  ) {}

  async refuseBusyAddress(by: Actor): Promise<void> {
    const key = this.addressKey(by);
    const { perAddress } = this.settings.throttle;
    if (key) this.refuseOver(perAddress, await this.counters.read(key, perAddress), by, 'address');
  }

  /** Resolves to whether this caller has failed on this account before. */
  async refuseBusyAccount(attempt: Attempt): Promise<boolean> {
    const { perAccountAndAddress, perAccount } = this.settings.throttle;
    const keys = this.accountKeys(attempt);
    const [fromHere, fromAnywhere] = await Promise.all([
      this.counters.read(keys.fromHere, perAccountAndAddress),
      this.counters.read(keys.fromAnywhere, perAccount),
    ]);
    this.refuseOver(perAccountAndAddress, fromHere, attempt.by, 'account and address');
    if (fromAnywhere.failures >= perAccount && !(await this.isFamiliar(attempt))) {
      this.refuseOver(perAccount, fromAnywhere, attempt.by, 'account');
    }
    return fromHere.failures > 0;
  }

  /** Runs `check`, counts it if it says no, and throws 429 in place of any answer past a limit. */
  async attempt(attempt: Attempt, check: () => Promise<boolean>): Promise<boolean> {
    await this.refuseBusyAccount(attempt);
    const isRight = await check();
    // Guesses sent all at once all pass the first look. This one keeps their answers from them.
    const [hadFailed] = await Promise.all([
      this.refuseBusyAccount(attempt),
      this.refuseBusyAddress(attempt.by),
    ]);

    const { fromHere, fromAnywhere } = this.accountKeys(attempt);
    const counted = [fromHere, fromAnywhere, this.addressKey(attempt.by)].filter((key) => key !== undefined);
    if (!isRight) await Promise.all(counted.map((key) => this.counters.add(key)));
    else if (hadFailed) await this.counters.clear(fromHere);
    return isRight;
  }

  private refuseOver(limit: number, { failures, msLeft }: Count, by: Actor, scope: string): void {
    if (failures < limit) return;
    this.tally.logins.throttled++;
    this.audit.announce({ type: 'login.throttled', by, details: { scope } });
    const retryAfter = Math.max(1, Math.ceil(msLeft / 1000));
    throw refusal('too_many_attempts', `Too many failed attempts. Try again in ${retryAfter} seconds.`, {
      retryAfter,
    });
  }

  private async isFamiliar({ userId = '', by }: Attempt): Promise<boolean> {
    const { address } = by;
    if (address === undefined) return false;
    const rows = await this.database.use((sql) =>
      sql.all<{ address: string | null }>(
        'SELECT DISTINCT address FROM gatehouse_sessions WHERE user_id = ?',
        [userId],
      ),
    );
    return rows.some((row) => row.address !== null && networkOf(row.address) === networkOf(address));
  }

  private addressKey({ address }: Actor): string | undefined {
    return address === undefined ? undefined : `address:${networkOf(address)}`;
  }

  /** Keyed hashes, because what was typed as a name is sometimes a password. */
  private accountKeys({ account, by }: Attempt): { fromHere: string; fromAnywhere: string } {
    const fromAnywhere = `account:${this.vault.digest(...account)}`;
    return { fromAnywhere, fromHere: `${fromAnywhere}:${networkOf(by.address ?? '')}` };
  }
}
