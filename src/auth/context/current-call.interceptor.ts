import { Injectable, type CallHandler, type ExecutionContext, type NestInterceptor } from '@nestjs/common';
import { catchError, Observable } from 'rxjs';
import type { Denial } from '../../access/decision.js';
import { currentCall } from '../../access/methods/current-call.js';
import { ClientOrigin } from '../../http/client-origin.js';
import { setRefusalHeaders } from '../../http/refusal-headers.js';
import { Call } from '../call.js';
import { Denials } from '../denials.js';
import { principalOf, readMessage } from '../transports/messages.js';
import { forTransport } from '../transports/transport-errors.js';

/**
 * Makes the call known to everything below the handler. It is an interceptor and not middleware, because
 * middleware that pools connections can resume one request in the async context of another.
 */
@Injectable()
export class CurrentCallInterceptor implements NestInterceptor {
  constructor(
    private readonly origin: ClientOrigin,
    private readonly denials: Denials,
  ) {}

  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    const message = readMessage(context);
    const call = new Call(message.request, this.origin, message.inputs);
    call.principal = principalOf(message);
    const handler = (): string => `${context.getClass().name}.${context.getHandler().name}`;
    const current = { facts: call, refuse: (denial: Denial) => this.denials.report(denial, call, handler()) };

    return new Observable((subscriber) =>
      currentCall.run(current, () => next.handle().subscribe(subscriber)),
    ).pipe(
      catchError(async (error: unknown) => {
        const { reply } = message;
        const canSetHeaders = reply && !(reply as { headersSent?: boolean }).headersSent;
        if (canSetHeaders) setRefusalHeaders(reply, error);
        throw await forTransport(context, error);
      }),
    );
  }
}
