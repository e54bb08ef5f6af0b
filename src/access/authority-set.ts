/** Authorities in the forms that a principal needs. Users with the same roles share one. */
export class AuthoritySet {
  readonly all: readonly string[];
  readonly roles: readonly string[];
  private readonly members: ReadonlySet<string>;

  constructor(
    authorities: Iterable<string>,
    /** All that the user holds, when this set is only a part of it. */
    readonly whole?: AuthoritySet,
  ) {
    this.members = new Set(authorities);
    this.all = Object.freeze([...this.members].sort());
    this.roles = Object.freeze(this.all.filter((name) => name.startsWith('ROLE_')));
  }

  has(authority: string): boolean {
    return this.members.has(authority);
  }

  /** What is withheld is unknown and not false, or dropping ROLE_BANNED would pass `not hasRole('BANNED')`. */
  truthOf(authority: string): boolean | undefined {
    return this.members.has(authority) || (this.whole?.has(authority) ? undefined : false);
  }

  keeping(isKept: (authority: string) => boolean): AuthoritySet {
    return new AuthoritySet(this.all.filter(isKept), this.whole ?? this);
  }
}
