import { randomUUID } from 'node:crypto';
import { Authorities, SecurityModule } from '../../dist/index.js';
import { Database } from '../../dist/storage/database.js';
import { ChangeWriter } from '../../dist/storage/feed/change-writer.js';
import { AccessTokens } from '../../dist/tokens/access-tokens.js';
import { PASSWORD, SECRET } from '../constants.js';

/** Users and sessions go straight into the tables: logging them in would only measure Argon2. */
async function seed(app, count, userCount) {
  const now = Date.now();
  const endsAt = now + 86_400_000;
  const users = Array.from({ length: userCount }, () => randomUUID());
  const sessions = Array.from({ length: count }, (_, index) => ({
    sessionId: randomUUID(),
    userId: users[index % userCount],
    endsAt,
  }));
  const userRow = (id) => {
    const [username, email] = [`u${id.slice(0, 13)}`, `u${id.slice(0, 13)}@example.com`];
    return {
      id,
      username,
      username_key: username,
      email,
      email_key: email,
      enabled: true,
      locked: false,
      created_at: now,
      updated_at: now,
    };
  };
  await app.get(Database).transaction(async (tx) => {
    await tx.insert('gatehouse_users', users.map(userRow));
    await tx.insert(
      'gatehouse_user_roles',
      users.map((id) => ({ user_id: id, role_name: 'ROLE_USER' })),
    );
    await tx.insert(
      'gatehouse_sessions',
      sessions.map(({ sessionId, userId }, index) => ({
        id: sessionId,
        user_id: userId,
        created_at: now - index,
        refreshed_at: now,
        ends_at: endsAt,
      })),
    );
  }, 120_000);
  return sessions.map((session) => app.get(AccessTokens).issue(session).access_token);
}

export function gatehouse({ roleCount = 0, ruleCount = 0, tokens, ...options }) {
  const roles = { USER: { operations: ['READ_ITEM'] } };
  for (let index = 0; index < roleCount; index++) {
    roles[`R${index}`] = {
      includes: index > 0 ? [`R${(index - 1) >> 2}`] : [],
      operations: [`A${index}`, `B${index}`],
    };
  }
  // The rule that matches the route comes last.
  const rules = Array.from({ length: ruleCount }, (_, index) =>
    index < ruleCount - 1
      ? { path: `/area${index}/*/**`, access: `hasRole('R${index}')` }
      : { path: '/items/**', access: "hasRole('USER')" },
  );
  const all = {
    secret: SECRET,
    admin: { password: PASSWORD },
    roles,
    rules,
    tokens: { accessTtl: '2h', ...tokens },
    ...options,
  };
  return {
    imports: [SecurityModule.forRoot(all)],
    decorators: [Authorities('READ_ITEM')],
    calls: (app) => ({
      tokens: (count, userCount = count) => seed(app, count, userCount),
      cpuSeconds: () => (process.cpuUsage().user + process.cpuUsage().system) / 1e6,
      emptyCache: () => app.get(ChangeWriter).change(async (tx) => tx.announce('everything')),
      heapUsed: () => (
        globalThis.gc(),
        globalThis.gc(),
        process.memoryUsage().heapUsed + process.memoryUsage().arrayBuffers
      ),
    }),
  };
}
