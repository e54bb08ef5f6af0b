import { randomUUID } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import type { AuthenticationResponseJSON, RegistrationResponseJSON } from '@simplewebauthn/server';
import type { Caller } from '../../access/principal.js';
import type { Actor } from '../../audit/actor.js';
import { AuditLog } from '../../audit/audit-log.js';
import { LOCAL } from '../../config/provider-settings.js';
import { InjectSettings, type Settings } from '../../config/settings.js';
import { Clock } from '../../runtime/clock.js';
import { messageOf, readRefusal, refusal } from '../../runtime/errors.js';
import { quoted } from '../../runtime/json.js';
import { Database } from '../../storage/database.js';
import { ChangeWriter } from '../../storage/feed/change-writer.js';
import { SEALED_TO } from '../../storage/sealed-owners.js';
import { type Numeric, optionalDate, type Sql } from '../../storage/sql.js';
import { Vault } from '../../storage/vault.js';
import { hashOfToken } from '../../tokens/secret-token.js';
import { SingleUses } from '../../tokens/single-uses.js';
import { refuseUnlessLogin } from '../../users/delegation.js';
import { RECLAIMED, Revocations } from '../../users/revocations.js';
import { findAccount, managedElsewhere } from '../../users/user-store.js';
import type { Identified } from '../login/admission.js';
import { PasswordCheck } from '../login/password-check.js';
import { refuseUnlessVerified } from '../mfa/factor-changes.js';
import { ActiveChain } from '../providers/active-chain.js';
import type { NewPasskey } from './passkey.input.js';

const CHALLENGE_LIFE_MS = 300_000;
const MOST_OF_A_USER = 20;

export interface PasskeyInfo {
  id: string;
  name: string;
  createdAt: Date;
  lastUsedAt: Date | null;
}

interface Row {
  id: string;
  user_id: string;
  name: string;
  credential: string;
  counter: Numeric;
  created_at: Numeric;
  last_used_at: Numeric | null;
}

interface Credential {
  id: string;
  publicKey: string;
}

type Owner = Actor & { principal: Caller };

const webauthn = (): Promise<typeof import('@simplewebauthn/server')> => import('@simplewebauthn/server');
const invalid = (detail: string): Error =>
  refusal('invalid_passkey', 'That passkey was not accepted.', { detail });

/** WebAuthn for local users. The device must verify its user, so a passkey is both factors at once. */
@Injectable()
export class Passkeys {
  private readonly expected: {
    expectedOrigin: string[];
    expectedRPID: string;
    requireUserVerification: true;
  };

  constructor(
    @InjectSettings() private readonly settings: Settings,
    private readonly database: Database,
    private readonly writer: ChangeWriter,
    private readonly chain: ActiveChain,
    private readonly passwords: PasswordCheck,
    private readonly singleUses: SingleUses,
    private readonly vault: Vault,
    private readonly audit: AuditLog,
    private readonly clock: Clock,
    revocations: Revocations,
  ) {
    const { origin = '', cookie } = settings;
    const expectedRPID = cookie?.domain?.replace(/^\./, '') ?? URL.parse(origin)?.hostname ?? '';
    this.expected = {
      expectedOrigin: [origin, ...(cookie?.trustedOrigins ?? [])],
      expectedRPID,
      requireUserVerification: true,
    };
    revocations.register(async (tx, userId, reason) => {
      if (reason === RECLAIMED) await tx.run('DELETE FROM gatehouse_passkeys WHERE user_id = ?', [userId]);
    });
  }

  async list(by: Owner): Promise<PasskeyInfo[]> {
    refuseUnlessLogin(by);
    const rows = await this.database.use((sql) => rowsOf(sql, by.principal.id));
    return rows.map(({ id, name, created_at, last_used_at }) => ({
      id,
      name,
      createdAt: new Date(Number(created_at)),
      lastUsedAt: optionalDate(last_used_at),
    }));
  }

  async optionsForAdding(by: Owner): Promise<object> {
    const { id, name } = by.principal;
    const rows = await this.database.use((sql) => this.rowsToAddTo(sql, by));
    return (await webauthn()).generateRegistrationOptions({
      rpName: this.settings.pages?.name ?? this.expected.expectedRPID,
      rpID: this.expected.expectedRPID,
      userName: name,
      userID: new TextEncoder().encode(id),
      challenge: this.newChallenge(id),
      excludeCredentials: rows.map((row) => ({ id: this.credentialIn(row).id })),
      authenticatorSelection: { residentKey: 'required', userVerification: 'required' },
    });
  }

  async add({ name, response }: NewPasskey, by: Owner): Promise<void> {
    const { id: userId, name: username, sessionId } = by.principal;
    const expectedChallenge = (challenge: string): Promise<boolean> => this.spendChallenge(challenge, userId);
    const { verifyRegistrationResponse } = await webauthn();
    const { registrationInfo } = await judged(
      verifyRegistrationResponse({
        ...this.expected,
        expectedChallenge,
        response: await withoutAttestation(response as RegistrationResponseJSON),
      }),
      (why) => refusal('invalid_input', `response is not a new passkey for this site: ${why}`),
    );
    if (!registrationInfo) throw refusal('invalid_input', 'response is not a new passkey for this site.');
    const { id: credentialId, publicKey, counter } = registrationInfo.credential;
    const id = hashOfToken(credentialId);
    // Sealed, so that writing to the database cannot add a key or move one to another user.
    const credential = this.vault.seal(
      JSON.stringify({
        id: credentialId,
        publicKey: Buffer.from(publicKey).toString('base64url'),
      } satisfies Credential),
      SEALED_TO.passkey(userId),
    );

    await this.writer.change(async (tx) => {
      await this.rowsToAddTo(tx, by);
      const now = this.clock.now();
      if (
        !(await tx.insertIfNew('gatehouse_passkeys', {
          id,
          user_id: userId,
          name,
          credential,
          counter,
          created_at: now,
        }))
      ) {
        throw refusal('already_exists', 'That passkey has been added already.');
      }
      await tx.run('UPDATE gatehouse_sessions SET second_factor_at = ? WHERE id = ?', [now, sessionId]);
      tx.announce('user', userId);
      await this.audit.record(tx, {
        type: 'passkey.added',
        by,
        target: { id: userId, name: username },
        details: { name },
      });
    });
  }

  remove(id: string, by: Owner): Promise<void> {
    const { id: userId, name: username } = by.principal;
    return this.writer.change(async (tx) => {
      await refuseUnlessVerified(tx, by, this.clock.now());
      const row = (await rowsOf(tx, userId)).find((each) => each.id === id);
      if (!row) throw refusal('not_found', 'You have no such passkey.');
      await tx.run('DELETE FROM gatehouse_passkeys WHERE id = ?', [id]);
      await this.audit.record(tx, {
        type: 'passkey.removed',
        by,
        target: { id: userId, name: username },
        details: { name: row.name },
      });
    });
  }

  /** It names no credentials, so it tells nobody who has an account. */
  async optionsForLogin(): Promise<object> {
    return (await webauthn()).generateAuthenticationOptions({
      rpID: this.expected.expectedRPID,
      challenge: this.newChallenge('login'),
      userVerification: 'required',
    });
  }

  async identify(given: object, by: Actor): Promise<Identified> {
    await this.chain.forLogin(LOCAL);
    const response = given as AuthenticationResponseJSON;
    const row = await this.database.use((sql) =>
      sql.first<Row>('SELECT * FROM gatehouse_passkeys WHERE id = ?', [hashOfToken(response.id)]),
    );
    if (!row) throw invalid('the passkey is unknown');
    const { id, publicKey } = this.credentialIn(row);
    const credential = {
      id,
      publicKey: new Uint8Array(Buffer.from(publicKey, 'base64url')),
      counter: Number(row.counter),
    };
    const expectedChallenge = (challenge: string): Promise<boolean> =>
      this.spendChallenge(challenge, 'login');
    const { verifyAuthenticationResponse } = await webauthn();
    const { verified, authenticationInfo } = await judged(
      verifyAuthenticationResponse({ ...this.expected, expectedChallenge, credential, response }),
      invalid,
    );
    if (!verified) {
      await this.passwords.recordFailure(
        await this.database.use((sql) => findAccount(sql, { id: row.user_id })),
        'wrong_passkey',
        by,
      );
      throw invalid('the signature is wrong');
    }

    const now = this.clock.now();
    const use = 'UPDATE gatehouse_passkeys SET counter = ?, last_used_at = ? WHERE id = ?';
    if ((await this.database.use((sql) => sql.run(use, [authenticationInfo.newCounter, now, row.id]))) === 0)
      throw invalid('it was removed meanwhile');
    return { userId: row.user_id, method: 'passkey', secondFactorAt: now };
  }

  private async rowsToAddTo(sql: Sql, by: Owner): Promise<Row[]> {
    await refuseUnlessVerified(sql, by, this.clock.now());
    const { id, provider } = by.principal;
    // Another provider could bar its user without a passkey's login ever asking it.
    if (provider !== LOCAL) throw managedElsewhere('ways to log in', provider);
    const rows = await rowsOf(sql, id);
    if (rows.length >= MOST_OF_A_USER)
      throw refusal('too_many_keys', `A user has at most ${MOST_OF_A_USER} passkeys. Remove one first.`);
    return rows;
  }

  private credentialIn(row: Row): Credential {
    return JSON.parse(this.vault.open(row.credential, SEALED_TO.passkey(row.user_id))) as Credential;
  }

  /** Sealed and not stored, since anyone can ask for one. */
  private newChallenge(purpose: string): string {
    return this.vault.seal(`${this.clock.now() + CHALLENGE_LIFE_MS} ${randomUUID()}`, `challenge ${purpose}`);
  }

  private async spendChallenge(encoded: string, purpose: string): Promise<boolean> {
    const plain =
      this.vault.tryOpen(Buffer.from(encoded, 'base64url').toString(), `challenge ${purpose}`) ?? '';
    const endsAt = parseInt(plain, 10);
    return this.clock.now() < endsAt && this.singleUses.spend(plain, endsAt);
  }
}

/** We ask for none. To check one, the library would fetch revocation lists from addresses that the client chose. */
async function withoutAttestation(given: RegistrationResponseJSON): Promise<RegistrationResponseJSON> {
  const { decodeAttestationObject, isoBase64URL, isoCBOR } = await import('@simplewebauthn/server/helpers');
  try {
    const authData = decodeAttestationObject(isoBase64URL.toBuffer(given.response.attestationObject)).get(
      'authData',
    );
    const bare = new Map<string, string | Uint8Array | Map<string, string>>([
      ['fmt', 'none'],
      ['attStmt', new Map()],
      ['authData', authData],
    ]);
    return {
      ...given,
      response: { ...given.response, attestationObject: isoBase64URL.fromBuffer(isoCBOR.encode(bare)) },
    };
  } catch {
    throw refusal('invalid_input', 'response has no attestationObject that can be read.');
  }
}

function rowsOf(sql: Sql, userId: string): Promise<Row[]> {
  return sql.all<Row>('SELECT * FROM gatehouse_passkeys WHERE user_id = ? ORDER BY created_at', [userId]);
}

/** The library refuses by throwing. An outage of ours is not the passkey's fault. */
function judged<T>(verdict: Promise<T>, refuse: (why: string) => Error): Promise<T> {
  return verdict.catch((error: unknown) =>
    Promise.reject(readRefusal(error) ? (error as Error) : refuse(quoted(messageOf(error)))),
  );
}
