/** Authorities in the forms that a principal needs. Users with the same roles share one. */
export class AuthoritySet {
  readonly all: readonly string[];
  readonly roles: readonly string[];
  private readonly members: ReadonlySet<string>;

  constructor(authorities: Iterable<string>) {
    this.members = new Set(authorities);
    this.all = Object.freeze([...this.members].sort());
    this.roles = Object.freeze(this.all.filter((name) => name.startsWith('ROLE_')));
  }

  has(authority: string): boolean {
    return this.members.has(authority);
  }
}
