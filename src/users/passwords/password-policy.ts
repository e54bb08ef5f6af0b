import { secret } from '../../http/field.js';
import { refusal } from '../../runtime/errors.js';

const SHORTEST = 8;

export const password = secret(1024);

let common: Promise<ReadonlySet<string>> | undefined;

/** Loaded when the first password is set, so a node that only guards does not hold it. */
async function loadCommonPasswords(): Promise<ReadonlySet<string>> {
  const { dictionary } = await import('@zxcvbn-ts/language-common');
  return new Set(dictionary['passwords-common'].filter((word) => word.length >= SHORTEST));
}

/** Length and a block list, with no composition rules (NIST SP 800-63B). */
export async function refuseWeakPassword(candidate: string, field = 'password'): Promise<void> {
  if ([...candidate].length < SHORTEST) {
    throw refusal('weak_password', `${field} must be at least ${SHORTEST} characters.`);
  }
  const folded = candidate.normalize('NFKC').toLowerCase();
  // The list leaves out plain runs such as "88888888", which its authors detect by other means.
  const isRun = /^(.{1,3})\1+$/su.test(folded) || RUNS.some((run) => run.includes(folded));
  if (isRun || (await (common ??= loadCommonPasswords())).has(folded)) {
    throw refusal('weak_password', `${field} is one of the most common passwords. Choose another.`);
  }
}

const RUNS = ['01234567890', '09876543210', 'abcdefghijklmnopqrstuvwxyz', 'qwertyuiop', 'asdfghjkl'];
