import { Injectable } from '@nestjs/common';

/** The one source of wall time, in milliseconds, so that tests move it instead of sleeping. */
@Injectable()
export class Clock {
  now(): number {
    return Date.now();
  }
}
