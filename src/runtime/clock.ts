import { Injectable } from '@nestjs/common';

/** The one source of wall time, in milliseconds, so that tests move it instead of sleeping. */
@Injectable()
export class Clock {
  now(): number {
    return Date.now();
  }
}

/** V8 keeps such a number inside its object. Milliseconds would be one more place in memory for the guard to read. */
export function wholeSeconds(milliseconds: number): number {
  return Math.floor(milliseconds / 1000);
}
