import type { HttpException } from '@nestjs/common';
import { refusal, type ErrorCode } from '../runtime/errors.js';
import type { Denial } from './decision.js';

const MESSAGES: Partial<Record<ErrorCode, string>> = {
  unauthenticated: 'This call needs a login.',
  invalid_token: 'The access token is not valid.',
  token_expired: 'The access token has expired. Refresh it, or log in again.',
  session_ended: 'The session has ended. Log in again.',
  https_required: 'This call must be made over HTTPS.',
  invalid_path: 'The path has a "." or ".." segment, a control character or a malformed escape.',
  invalid_forwarded_request:
    'The forwarded method and URI are missing or malformed, or their headers disagree.',
  store_unavailable: 'Access cannot be checked right now. Try again shortly.',
};

export function errorFor({ code, reason, challenges }: Denial): HttpException {
  const message = MESSAGES[code] ?? 'You may not make this call.';
  return refusal(code, message, { detail: reason, challenges });
}
