import { AsyncLocalStorage } from 'node:async_hooks';
import type { Denial } from '../decision.js';
import type { Facts } from '../rule.js';

/** The request or job on whose behalf code is running. */
export interface CurrentCall {
  readonly facts: Facts;
  /** Reports a denial made below the guard, and returns the error to throw. */
  readonly refuse?: (denial: Denial) => Error;
}

/** Node pays for this only from the first `run`, which an app without method rules never makes. */
export const currentCall = new AsyncLocalStorage<CurrentCall>();
