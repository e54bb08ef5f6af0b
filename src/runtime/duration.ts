import ms from 'ms';

export const TEN_YEARS_MS = 10 * 366 * 86_400_000;

/** Reads seconds, or text with a unit such as `15m`. Undefined for anything else. */
export function millisecondsIn(value: unknown): number | undefined {
  if (typeof value === 'number' || (typeof value === 'string' && /^[\d.]+$/.test(value)))
    return +value * 1000;
  return typeof value === 'string' && value !== '' && value.length < 100
    ? ms(value as ms.StringValue)
    : undefined;
}
