import type { ErrorCode } from '../runtime/errors.js';

export interface Denial {
  readonly granted: false;
  readonly code: ErrorCode;
  /** For the operator. The client gets a fixed message for the code. */
  readonly reason: string;
  readonly challenges?: readonly string[];
}

export type Decision = { readonly granted: true } | Denial;

export const GRANTED: Decision = Object.freeze({ granted: true });

export function denied(code: ErrorCode, reason: string): Denial {
  return { granted: false, code, reason };
}

export const INVALID_PATH = denied(
  'invalid_path',
  'the path has a dot segment, a control character or a broken escape',
);
export const NOT_STARTED = denied('store_unavailable', 'the app has not been initialised');
