import { UsersService, type UserInfo } from '../../index.js';
import { withServices } from './context.js';
import { print, table, type CommonFlags } from './output.js';
import { readPassword } from './read-password.js';

type PasswordFlags = CommonFlags & { generate?: boolean };

const COMMAND_LINE = { userAgent: 'gatehouse command line' };

export async function list(flags: CommonFlags & { search?: string }): Promise<void> {
  const users = await withServices(flags, async (app) => {
    const found: UserInfo[] = [];
    for (let cursor: string | null = ''; cursor !== null;) {
      const page = await app.get(UsersService).list({ search: flags.search, limit: 500, cursor });
      found.push(...page.items);
      cursor = page.next;
    }
    return found;
  });
  const rows = users.map((user) => [
    user.username,
    user.email ?? '-',
    stateOf(user),
    user.roles.join(',') || '-',
  ]);
  print(flags, users, table([['USERNAME', 'E-MAIL', 'STATE', 'ROLES'], ...rows]));
}

export async function add(
  flags: PasswordFlags & { email?: string; role?: string[] },
  username = '',
): Promise<void> {
  const password = await readPassword(flags.generate);
  const fields = { username, password, email: flags.email, roles: flags.role };
  const user = await withServices(flags, (app) => app.get(UsersService).create(fields, COMMAND_LINE));
  printWithPassword(flags, user, password, `Added ${user.username}.`);
}

export async function passwd(flags: PasswordFlags & { unlock?: boolean }, username = ''): Promise<void> {
  const password = await readPassword(flags.generate);
  const user = await update(flags, username, {
    password,
    ...(flags.unlock && { enabled: true, locked: false, expiresAt: null }),
  });
  const note = stateOf(user) === 'active' ? '' : ` The account is still ${stateOf(user)}: use --unlock.`;
  printWithPassword(flags, user, password, `Set the password of ${user.username}.${note}`);
}

export async function disable(flags: CommonFlags, username = ''): Promise<void> {
  const user = await update(flags, username, { enabled: false });
  print(flags, user, `Disabled ${user.username}.`);
}

function update(
  flags: CommonFlags,
  username: string,
  changes: Parameters<UsersService['update']>[1],
): Promise<UserInfo> {
  return withServices(flags, async (app) => {
    const users = app.get(UsersService);
    const user = await users.findByName(username);
    if (!user) throw new Error(`There is no user ${JSON.stringify(username)}.`);
    return users.update(user.id, changes, COMMAND_LINE);
  });
}

function printWithPassword(flags: PasswordFlags, user: UserInfo, password: string, text: string): void {
  if (flags.generate) print(flags, { ...user, password }, `${text}\nPassword: ${password}`);
  else print(flags, user, text);
}

function stateOf({ enabled, locked, expiresAt, credentialsExpireAt }: UserInfo): string {
  const isPast = (time: Date | null): boolean => time !== null && time.getTime() <= Date.now();
  if (!enabled) return 'disabled';
  if (locked) return 'locked';
  if (isPast(expiresAt)) return 'expired';
  return isPast(credentialsExpireAt) ? 'password expired' : 'active';
}
