import { Injectable } from '@nestjs/common';
import { Caller } from '../../access/principal.js';
import { Clock } from '../../runtime/clock.js';
import { ChangeFeed } from '../../storage/feed/change-feed.js';
import type { Change } from '../../storage/feed/change.js';
import type { Sql } from '../../storage/sql.js';
import { concerns } from '../../tokens/credential-cache.js';
import { loadSession } from '../../tokens/session-store.js';
import { Authenticator } from '../authenticator.js';
import type { Call } from '../call.js';
import { Gatekeeper, type UrlDemands } from '../gatekeeper.js';
import type { Entrance } from '../plans/entrance.js';
import type { Connection } from './messages.js';

interface Watch {
  connection: Connection;
  call: Call;
  entrance: Entrance;
  urls: UrlDemands;
  principal: Caller;
  isBeingChecked?: boolean;
}

/** Catches what no change announces: a token that expires, and a lease that runs out. */
const SWEEP_MS = 1000;

/** Closes a socket once its caller would no longer be let in, so that it gets no more broadcasts. */
@Injectable()
export class LiveConnections {
  private readonly watches = new Set<Watch>();
  private timer?: NodeJS.Timeout;

  constructor(
    private readonly authenticator: Authenticator,
    private readonly gatekeeper: Gatekeeper,
    private readonly clock: Clock,
    feed: ChangeFeed,
  ) {
    feed.follow((changes, sql) => this.apply(changes, sql));
  }

  watch(connection: Connection, call: Call, entrance: Entrance, urls: UrlDemands): void {
    if (!call.principal) return;
    const watch: Watch = { connection, call, entrance, urls, principal: call.principal };
    this.watches.add(watch);
    connection.onClosed(() => this.watches.delete(watch));
    this.timer ??= setInterval(
      () => this.watches.forEach((each) => void this.recheck(each)),
      SWEEP_MS,
    ).unref();
    // The session may have ended between the decision and now.
    void this.recheck(watch);
  }

  stop(): void {
    clearInterval(this.timer);
    this.watches.clear();
  }

  /** An ended session is closed here, before the change is acknowledged. Rules are judged again right after. */
  private async apply(changes: readonly Change[], sql: Sql): Promise<void> {
    const rolesChanged = changes.some(({ kind }) => kind === 'role');
    for (const watch of [...this.watches]) {
      const { sessionId } = watch.principal;
      const concerning = changes.filter((change) => concerns(change, watch.principal));
      const isNamed = sessionId !== null && concerning.some(({ kind }) => kind !== 'everything');
      if (isNamed && typeof (await loadSession(sql, sessionId, this.clock.now())) === 'string') {
        this.close(watch, 'session_ended');
      } else if (rolesChanged || concerning.length > 0) {
        setImmediate(() => void this.recheck(watch));
      }
    }
  }

  private async recheck(watch: Watch): Promise<void> {
    if (watch.isBeingChecked) return;
    watch.isBeingChecked = true;
    const { call, entrance, urls } = watch;
    const caller = await this.authenticator.authenticate(call, this.gatekeeper.schemesFor(entrance, urls));
    if (!(caller instanceof Caller)) return this.close(watch, caller?.code ?? 'unauthenticated');
    if (caller !== watch.principal) {
      const decision = await this.gatekeeper.decideAs(caller, call, entrance, urls);
      if (!decision.granted) return this.close(watch, decision.code);
    }
    watch.principal = caller;
    watch.isBeingChecked = false;
  }

  private close(watch: Watch, code: string): void {
    if (this.watches.delete(watch)) watch.connection.close(code);
  }
}
