import { LIVE_TOKENS, PASSWORD, POSTGRES_URL } from '../constants.js';
import {
  formatRatio,
  interleave,
  loadWith,
  median,
  millisecondsOf,
  newDatabase,
  presentEach,
  printTable,
  ratio,
  runSql,
  send,
  sideBySide,
  startServer,
} from '../harness.js';

const SIZES = {
  small: { users: 1000, roleCount: 10, ruleCount: 10 },
  large: { users: 1_000_000, roleCount: 10_000, ruleCount: 1000 },
};

const PAGES = [
  'users',
  'users?search=u1',
  'users?role=R5',
  'users?role=USER',
  'roles',
  'operations',
  'sessions',
  'sessions?search=u1',
  'audit',
  'routes',
  'routes?roles=ADMIN,USER,R1,R2,R3',
  'explain?user=admin&method=GET&path=/items/1',
];

/** Hex digits spread evenly and in order. With that, and foreign keys unchecked, a million rows go in quickly. */
const spread = (count) => `rpad(lpad(to_hex(n * (4294967295 / ${count})), 8, '0'), 32, '0')`;

/** Users beyond those who hold tokens, each with one of the roles and an entry in the audit log. */
const fill = (count, roleCount) => `
  SET session_replication_role = replica;
  INSERT INTO gatehouse_users (id, username, username_key, email, email_key, enabled, locked, created_at, updated_at)
    SELECT ${spread(count)}::uuid, name, name, name || '@example.com', name || '@example.com', true, false, 0, 0
    FROM generate_series(1, ${count}) n, LATERAL (SELECT 'u' || left(${spread(count)}, 16) AS name) named;
  INSERT INTO gatehouse_user_roles SELECT ${spread(count)}::uuid, 'ROLE_R' || n % ${roleCount} FROM generate_series(1, ${count}) n;
  INSERT INTO gatehouse_audit (created_at, type, details) SELECT n, 'user.created', '{}' FROM generate_series(1, ${count}) n;
  ANALYZE`;

async function prepare({ users, roleCount, ruleCount }) {
  const database = await newDatabase('postgres');
  const server = await startServer({ guard: 'gatehouse', database, roleCount, ruleCount });
  const holders = Math.min(LIVE_TOKENS, users / 2);
  const tokens = await server.call('tokens', LIVE_TOKENS, holders);
  await runSql(database, fill(users - holders, roleCount));
  await presentEach(server, tokens);
  const login = () =>
    send(`${server.url}/auth/login`, { method: 'POST', body: { username: 'admin', password: PASSWORD } });
  const token = JSON.parse(await login()).access_token;
  const pages = PAGES.map((page) => [
    `GET ${page}`,
    () => send(`${server.url}/auth/admin/${page}`, { token }),
  ]);
  return { load: await loadWith(server, tokens), calls: { Login: login, ...Object.fromEntries(pages) } };
}

export async function scale() {
  const [small, large] = [await prepare(SIZES.small), await prepare(SIZES.large)];
  await runSql(POSTGRES_URL, 'CHECKPOINT');
  const rates = await interleave({ small: small.load, large: large.load });
  const rows = [
    [
      'Guarded requests a second',
      Math.round(median(rates.small)),
      Math.round(median(rates.large)),
      formatRatio(ratio(rates.large, rates.small)),
    ],
  ];
  rows.push(['The same, side by side', '', '', formatRatio(await sideBySide([large.load], [small.load]))]);
  for (const name of Object.keys(small.calls)) {
    const times = await interleave(
      { small: () => millisecondsOf(small.calls[name]), large: () => millisecondsOf(large.calls[name]) },
      21,
    );
    const [a, b] = [median(times.small), median(times.large)];
    rows.push([`${name}, ms`, a.toFixed(1), b.toFixed(1), (b / a).toFixed(2)]);
  }
  printTable('On PostgreSQL and Fastify', [['Measure', 'Small', 'Large', 'Large ÷ small'], ...rows]);
}
