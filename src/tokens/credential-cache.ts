import type { Denial } from '../access/decision.js';
import { Caller, type Identity } from '../access/principal.js';
import type { RoleGraph } from '../access/role-graph.js';
import type { Change } from '../storage/feed/change.js';

/** What checking a credential found. It stays true until `validUntil`, or a change to its user or session. */
export interface Verified {
  identity: Identity;
  roles: readonly string[];
  validUntil: number;
}

interface Entry {
  readonly credential: string;
  readonly roles: readonly string[];
  readonly validUntil: number;
  principal: Caller;
  /** The graph from which `principal` has its authorities. */
  graph: RoleGraph;
  /** Since the clock hand last passed. */
  wasUsed: boolean;
}

/** Entries by the id of their user and of their session. Most ids have one entry, which needs no Set. */
class SubjectIndex {
  private readonly entries = new Map<string, Entry | Set<Entry>>();

  add(subject: string, entry: Entry): void {
    const present = this.entries.get(subject);
    if (present instanceof Set) present.add(entry);
    else this.entries.set(subject, present ? new Set([present, entry]) : entry);
  }

  remove(subject: string, entry: Entry): void {
    const present = this.entries.get(subject);
    if (present instanceof Set) present.delete(entry);
    if (present === entry || (present instanceof Set && present.size === 0)) this.entries.delete(subject);
  }

  find(subject: string): Entry[] {
    const present = this.entries.get(subject);
    return present instanceof Set ? [...present] : present ? [present] : [];
  }
}

/** The verified credentials of one scheme. Only good ones are kept, so bad ones cannot push them out. */
export class CredentialCache {
  private readonly entries = new Map<string, Entry>();
  private hand?: Iterator<Entry, undefined>;
  private readonly index = new SubjectIndex();
  private readonly joinable = new Map<string, Promise<Caller | Denial>>();
  /** For each look-up under way, the changes applied since it began. */
  private readonly missed = new Set<Change[]>();

  constructor(
    private readonly capacity: number,
    private readonly roles: { readonly graph: RoleGraph },
  ) {}

  get size(): number {
    return this.entries.size;
  }

  get(credential: string, now: number): Caller | undefined {
    const entry = this.entries.get(credential);
    if (entry === undefined) return undefined;
    if (now >= entry.validUntil) {
      this.remove(entry);
      return undefined;
    }
    entry.wasUsed = true;
    const { graph } = this.roles;
    if (entry.graph !== graph) {
      entry.principal = entry.principal.withAuthorities(graph.authoritiesOf(entry.roles));
      entry.graph = graph;
    }
    return entry.principal;
  }

  /** Requests that bring one credential at the same time share one call of `verify`. */
  fill(credential: string, verify: () => Promise<Verified | Denial>): Promise<Caller | Denial> {
    const underWay = this.joinable.get(credential);
    if (underWay) return underWay;
    const lookUp = this.lookUp(credential, verify).finally(() => {
      if (this.joinable.get(credential) === lookUp) this.joinable.delete(credential);
    });
    this.joinable.set(credential, lookUp);
    return lookUp;
  }

  forget(changes: readonly Change[]): void {
    // A look-up under way may have read the old state. It can answer those who already wait, but nobody new.
    this.joinable.clear();
    for (const missed of this.missed) missed.push(...changes);
    for (const { kind, subject } of changes) {
      for (const entry of kind === 'everything' ? this.entries.values() : this.index.find(subject))
        this.remove(entry);
    }
  }

  private async lookUp(
    credential: string,
    verify: () => Promise<Verified | Denial>,
  ): Promise<Caller | Denial> {
    const missed: Change[] = [];
    this.missed.add(missed);
    try {
      const verified = await verify();
      if (!('identity' in verified)) return verified;
      const { identity, roles, validUntil } = verified;
      const { graph } = this.roles;
      const principal = new Caller(identity, graph.authoritiesOf(roles));
      if (!missed.some((change) => concerns(change, principal))) {
        this.add({ credential, roles: graph.shared(roles), validUntil, principal, graph, wasUsed: false });
      }
      return principal;
    } finally {
      this.missed.delete(missed);
    }
  }

  private add(entry: Entry): void {
    const earlier = this.entries.get(entry.credential);
    if (earlier) this.remove(earlier);
    while (this.entries.size >= this.capacity) this.advanceHand();
    // An iterator that rests keeps alive every table that the map has replaced since.
    if (this.entries.size < this.capacity - 1) this.hand = undefined;
    this.entries.set(entry.credential, entry);
    for (const subject of subjectsOf(entry.principal)) this.index.add(subject, entry);
  }

  /** Second-chance eviction: nearly as good as LRU, and a hit only sets a flag instead of reordering a list. */
  private advanceHand(): void {
    const entry = (this.hand ??= this.entries.values()).next().value;
    if (!entry) this.hand = undefined;
    else if (entry.wasUsed) entry.wasUsed = false;
    else this.remove(entry);
  }

  private remove(entry: Entry): void {
    this.entries.delete(entry.credential);
    for (const subject of subjectsOf(entry.principal)) this.index.remove(subject, entry);
  }
}

function subjectsOf({ id, sessionId }: Caller): string[] {
  return sessionId === null ? [id] : [id, sessionId];
}

export function concerns({ kind, subject }: Change, principal: Caller): boolean {
  return kind === 'everything' || subject === principal.id || subject === principal.sessionId;
}
