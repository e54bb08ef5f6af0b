/** A process that outgrows this dies, and one that takes longer fails its test. */
export const SMALL_HEAP = '--max-old-space-size=128';
export const TIME_CAP_MS = 30_000;

export const capped = (name, test) => it(name, test, TIME_CAP_MS);

export const names = (count, prefix = 'N') =>
  Array.from({ length: count }, (_, index) => `${prefix}${index}`);
export const nested = (levels) => '['.repeat(levels) + ']'.repeat(levels);
