import { Injectable } from '@nestjs/common';

/** Plain counters, cheap enough for the guard. They become metrics only when someone asks. */
@Injectable()
export class Tally {
  readonly decisions = { granted: 0, unauthenticated: 0, forbidden: 0, unavailable: 0 };
  readonly cache = { hit: 0, miss: 0 };
  readonly logins = { succeeded: 0, failed: 0, throttled: 0 };
}
