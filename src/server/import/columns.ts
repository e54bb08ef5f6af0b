import { distance } from 'fastest-levenshtein';

/** Each meaning, and the headers that have it, without case, spaces or signs. */
const SPELLINGS = {
  username: 'username user login loginname loginid userlogin account accountname benutzername',
  email: 'email emailaddress mail useremail emailadresse',
  passwordHash:
    'passwordhash hash hashedpassword encryptedpassword encodedpassword passworddigest pwdhash pwhash passhash',
  password: 'password passwd pwd pass userpassword passwort',
  roles: 'roles role rolenames rolename authorities',
  authority: 'authority',
  enabled: 'enabled isenabled active isactive activated status aktiv',
  disabled: 'disabled isdisabled inactive deactivated deleted isdeleted',
  locked: 'locked islocked accountlocked blocked banned suspended',
  nonLocked: 'accountnonlocked',
  nonExpired: 'accountnonexpired',
  credentialsNonExpired: 'credentialsnonexpired',
  expiresAt: 'expiresat',
  credentialsExpireAt: 'credentialsexpireat',
  emailVerified: 'emailverified emailconfirmed',
  serviceAccount: 'serviceaccount',
};

export type Column = keyof typeof SPELLINGS;

const COLUMNS = new Map(
  Object.entries(SPELLINGS).flatMap(([column, spellings]) =>
    spellings.split(' ').map((spelling) => [spelling, column as Column]),
  ),
);

const plain = (header: string): string =>
  header
    .normalize('NFKD')
    .toLowerCase()
    .replace(/\(.*\)/, '')
    .replace(/[^a-z\d]/g, '');

export function columnOf(header: string): Column | undefined {
  return header.length > 100 ? undefined : COLUMNS.get(plain(header));
}

export function namesUser(headers: readonly string[]): boolean {
  return headers.some((header) => /^(username|email)$/.test(columnOf(header) ?? ''));
}

/** A misspelt `enabled` must not be passed over, or everyone would be. */
export function nearMissOf(header: string): string | undefined {
  return ['username', 'enabled', 'disabled', 'locked', 'password', 'passwordhash', 'roles', 'email'].find(
    (name) => distance(plain(header.slice(0, 100)), name) === 1,
  );
}

/** One row of any format, as it stands in the file. */
export type RawRow = { place: string } & (
  { headers: readonly string[]; cells: readonly unknown[] } | { problem: string }
);
