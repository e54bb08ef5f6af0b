import { STATUS_CODES } from 'node:http';
import { Catch, HttpException, type ArgumentsHost } from '@nestjs/common';
import { BaseExceptionFilter } from '@nestjs/core';

export const BODY_LIMIT_BYTES = 102_400;

const BY_STATUS: Partial<Record<number, [code: string, message?: string]>> = {
  404: ['not_found', 'There is no such route.'],
  413: [
    'body_too_large',
    `The body must be at most ${BODY_LIMIT_BYTES} bytes, and a form at most 1000 fields.`,
  ],
  415: ['unsupported_encoding'],
};

/** Gives the errors of Express and its body parser a `code` like ours. */
@Catch()
export class ErrorFilter extends BaseExceptionFilter {
  override catch(error: unknown, host: ArgumentsHost): void {
    super.catch(withCode(error), host);
  }
}

function withCode(error: unknown): unknown {
  const { message, status, cause } = error as Error & { status?: number };
  const statusCode = error instanceof HttpException ? error.getStatus() : (status ?? 500);
  if (
    statusCode >= 500 ||
    (error instanceof HttpException && Object.hasOwn(Object(error.getResponse()) as object, 'code'))
  ) {
    return error;
  }
  // The parser's message quotes the body, which may hold a password.
  const [code, text = message] =
    statusCode === 400 && (cause instanceof SyntaxError || message.includes('JSON'))
      ? [
          'malformed_json',
          `The body is not a valid JSON object${/ at position \d+/.exec(message)?.[0] ?? ''}.`,
        ]
      : (BY_STATUS[statusCode] ?? ['invalid_input']);
  return new HttpException({ statusCode, error: STATUS_CODES[statusCode], message: text, code }, statusCode);
}
