import { authorityName, roleName, type AuthorityName, type RoleName } from './authority-names.js';
import type { AuthoritySet } from './authority-set.js';

type Claims = Readonly<Record<string, unknown>>;

/** What a principal says, as plain data. */
export interface PrincipalData {
  readonly id: string;
  readonly name: string;
  readonly email: string | null;
  /** The user's roles and those that they include, by full name. */
  readonly roles: readonly string[];
  /** The roles and all their operations. */
  readonly authorities: readonly string[];
  readonly scheme: string;
  readonly provider: string;
  readonly tenant: string | null;
  readonly sessionId: string | null;
  /** What the credential itself says. Authorities never come from here. */
  readonly claims: Claims;
}

/** Who is calling. Immutable, and the same shape from every scheme. */
export interface Principal extends PrincipalData {
  hasRole(role: RoleName): boolean;
  hasAuthority(authority: AuthorityName): boolean;
  toJSON(): PrincipalData;
}

/** A principal before its roles are expanded. */
export interface Identity {
  id: string;
  name: string;
  email?: string | null;
  scheme: string;
  provider: string;
  sessionId?: string | null;
  /** Called on first use: few handlers read claims, and a cached token should be small. */
  readClaims?: () => Claims;
}

export class Caller implements Principal {
  readonly id: string;
  readonly name: string;
  readonly email: string | null;
  readonly roles: readonly string[];
  readonly authorities: readonly string[];
  readonly scheme: string;
  readonly provider: string;
  readonly tenant: string | null;
  readonly sessionId: string | null;
  readonly #held: AuthoritySet;
  readonly #readClaims?: () => Claims;
  #claims?: Claims;

  constructor(identity: Identity, held: AuthoritySet) {
    this.id = identity.id;
    this.name = identity.name;
    this.email = identity.email ?? null;
    this.roles = held.roles;
    this.authorities = held.all;
    this.scheme = identity.scheme;
    this.provider = identity.provider;
    this.tenant = null;
    this.sessionId = identity.sessionId ?? null;
    this.#held = held;
    this.#readClaims = identity.readClaims;
    // One instance serves every request that bears the same credential.
    Object.freeze(this);
  }

  get claims(): Claims {
    return (this.#claims ??= deepFreeze(this.#readClaims?.() ?? {}));
  }

  /** The set test alone, for a name that is already in its full form. */
  holds(authority: string): boolean {
    return this.#held.has(authority);
  }

  hasRole(role: string): boolean {
    return this.holds(roleName(role));
  }

  hasAuthority(authority: string): boolean {
    return this.holds(authority) || this.holds(authorityName(authority));
  }

  withAuthorities(held: AuthoritySet): Caller {
    return held === this.#held
      ? this
      : new Caller({ ...this.identity(), readClaims: this.#readClaims }, held);
  }

  toJSON(): PrincipalData {
    const { roles, authorities, tenant, claims } = this;
    return { ...this.identity(), roles, authorities, tenant, claims };
  }

  private identity(): Omit<PrincipalData, 'roles' | 'authorities' | 'tenant' | 'claims'> {
    const { id, name, email, scheme, provider, sessionId } = this;
    return { id, name, email, scheme, provider, sessionId };
  }
}

function deepFreeze<T>(value: T): T {
  if (typeof value === 'object' && value !== null) Object.values(Object.freeze(value)).forEach(deepFreeze);
  return value;
}
