import { randomInt } from 'node:crypto';

const SHORTEST = 32;
const SAMPLES = 16;
const WIDEST_STRIDE = 4;
const MOST_SLOTS = 2 ** 17;

/** Secret, so that nobody can choose whose credential their own text is compared with. */
const SEED = randomInt(2 ** 30);

/** From the end, where a JWT has its signature. Undefined for a credential too short to sample. */
export function fingerprintOf(credential: string): number | undefined {
  if (credential.length < SHORTEST) return undefined;
  const stride = Math.min(Math.floor(credential.length / SAMPLES), WIDEST_STRIDE);
  let hash = SEED;
  for (let sample = 0; sample < SAMPLES; sample++) {
    hash = Math.imul(hash ^ credential.charCodeAt(credential.length - 1 - sample * stride), 0x9e3779b1);
    hash ^= hash >>> 15;
  }
  return hash >>> 2;
}

interface Keyed {
  readonly credential: string;
  readonly fingerprint: number | undefined;
}

/**
 * Finds most credentials by a few of their characters. A Map leaves compiled code to hash the whole of each,
 * which for a large JWT costs more than the rest of the guard.
 */
export class Shortcuts<Entry extends Keyed> {
  private readonly mask: number;
  private slots?: (Entry | undefined)[];

  constructor(capacity: number) {
    this.mask = Math.min(2 ** Math.ceil(Math.log2(capacity)), MOST_SLOTS) - 1;
  }

  find(credential: string): Entry | undefined {
    const fingerprint = fingerprintOf(credential);
    if (fingerprint === undefined) return undefined;
    const entry = this.slots?.[fingerprint & this.mask];
    return entry?.fingerprint === fingerprint && entry.credential === credential ? entry : undefined;
  }

  add(entry: Entry): void {
    if (entry.fingerprint === undefined) return;
    (this.slots ??= new Array<Entry | undefined>(this.mask + 1))[entry.fingerprint & this.mask] = entry;
  }

  remove(entry: Entry): void {
    const slot = (entry.fingerprint ?? 0) & this.mask;
    if (this.slots?.[slot] === entry) this.slots[slot] = undefined;
  }
}
