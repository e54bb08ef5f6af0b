import { fork } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { capped, names, nested, SMALL_HEAP, TIME_CAP_MS } from '../support/caps.js';
import { bearer, refused } from '../support/client.js';
import { newKey } from '../support/credentials.js';
import { startServer } from '../support/processes.js';
import { rawRequest } from '../support/raw-http.js';
import { atEnd, PASSWORD, scratchFolder } from '../support/setup.js';

describe('a server under a cap on memory and time', () => {
  let server;
  beforeAll(async () => {
    const cwd = scratchFolder();
    const rules = [{ path: '/**/a*a*a*b/**/c/**/d', access: 'denyAll' }];
    writeFileSync(
      join(cwd, 'gatehouse.yaml'),
      JSON.stringify({ rules, issuer: 'http://localhost', oauth: {} }),
    );
    server = await startServer({ cwd, nodeArgs: [SMALL_HEAP] });
  });
  const post = (path, body) => server.admin.post(`/auth/${path}`).type('json').send(body);

  it.each([
    ['admin/users', 254, (size) => ({ username: 'u'.repeat(size), password: PASSWORD })],
    ['admin/users', 1024, (size) => ({ username: 'long', password: PASSWORD.padEnd(size, 'é') })],
    ['admin/users', 1024, (size) => ({ username: 'moved', passwordHash: '{noop}'.padEnd(size, 'é') })],
    ['admin/roles', 100, (size) => ({ name: 'R'.repeat(size) })],
    ['admin/roles', 1000, (size) => ({ name: 'WIDE', operations: names(size) })],
    ['api-keys', 100, (size) => ({ name: 'k', addresses: names(size, '10.0.0.') })],
    [
      'admin/clients',
      100,
      (size) => ({
        id: 'c',
        grants: ['authorization_code'],
        redirectUris: names(size, 'https://a.example/'),
      }),
    ],
  ])(
    'takes at %s a size of %i, and names that limit past it',
    async (path, limit, bodyOf) => {
      await post(path, bodyOf(limit + 1)).expect(refused(400, 'invalid_input', String(limit)));
      await post(path, bodyOf(limit)).expect(201);
    },
    TIME_CAP_MS,
  );

  it.each([
    ['limit=501', '500'],
    [`search=${'x'.repeat(255)}`, '254'],
    [`cursor=${'x'.repeat(2001)}`, '2000'],
  ])(
    'names the limit of query %#',
    (query, limit) =>
      server.admin.get(`/auth/admin/users?${query}`).expect(refused(400, 'invalid_input', limit)),
    TIME_CAP_MS,
  );

  capped('refuses a hash that would stall it', async () => {
    const withCost = (cost) => ({ username: 'costly', passwordHash: `$2b$${cost}$${'O'.repeat(53)}` });
    for (const cost of [31, 15])
      await post('admin/users', withCost(cost)).expect(refused(400, 'invalid_input', /cost/));
    await post('admin/users', withCost(14)).expect(201);
  });

  capped('refuses a large body, many fields and long headers', async () => {
    await post('login', { username: 'x'.repeat(102_400) }).expect(refused(413, 'body_too_large'));
    await server
      .post('/auth/login')
      .type('form')
      .send(names(1001).join('=&'))
      .expect(refused(413, 'body_too_large'));
    await server
      .get('/auth/me')
      .set(bearer('x'.repeat(17_000)))
      .expect(431);
  });

  capped('refuses what is nested as deeply as a body or a header can hold', async () => {
    await post('login', `{"username":${nested(50_000)}}`).expect(
      refused(400, 'invalid_input', 'username must be a string'),
    );
    await post('login/passkey', `{"response":{"id":"a","response":{"a":${nested(50_000)}}}}`).expect(
      refused(401, 'invalid_passkey'),
    );
    const header = Buffer.from(`{"alg":${nested(5500)}}`).toString('base64url');
    await server
      .get('/auth/me')
      .set(bearer(`${header}.e30.e30`))
      .expect(refused(401, 'invalid_token'));
  });

  capped('judges the longest and most ambiguous paths', async () => {
    for (const piece of ['/a', 'a', '/A;a%2f%61\\a//']) {
      expect((await rawRequest(server.url, 'GET', `/${piece.repeat(15_000 / piece.length)}`)).status).toBe(
        404,
      );
    }
  });

  capped("refuses a token that no header would carry, and a user's 101st key", async () => {
    const user = await server.loginAs({ operations: names(500, 'LONG_NAME_') });
    await user
      .post('/auth/exchange')
      .send({ authorities: names(500, 'LONG_NAME_') })
      .expect(refused(400, 'invalid_input', '4000'));
    for (let count = 0; count < 100; count++) await newKey(user);
    await user
      .post('/auth/api-keys')
      .send({ name: 'k' })
      .expect(refused(409, 'too_many_keys', '100'));
  });

  capped("refuses an address's 101st try at a device code, and still serves", async () => {
    const guess = () => server.post('/oauth/device').type('form').send({ user_code: 'AAAA-AAAA' });
    for (let count = 0; count < 100; count++) expect((await guess()).status).not.toBe(429);
    await guess().expect(429);
    await server.admin.get('/auth/me').expect(200);
  });
});

describe('a command under the same caps', () => {
  const HUGE = 'x'.repeat(150_000_000);
  const expression = (text) => JSON.stringify({ rules: [{ path: '/a', access: text }] });
  const laughs = names(30, 'k')
    .map((key, index) => `${key}: &${key} [${index ? `*k${index - 1}, *k${index - 1}` : 'a'}]`)
    .join('\n');

  let runner, died;
  beforeAll(() => {
    runner = fork('test/server/command-runner.js', {
      execArgv: [SMALL_HEAP],
      env: {},
      stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
    });
    died = once(runner, 'exit').then(([code, signal]) => [{ died: signal ?? code }]);
    atEnd(() => (runner.kill('SIGKILL'), died));
  });

  async function run(name, content, ...args) {
    const cwd = scratchFolder();
    writeFileSync(join(cwd, name), content);
    runner.send({ args, cwd }, () => {}); // It fails only if the runner has died, which the outcome says.
    const [outcome] = await Promise.race([once(runner, 'message'), died]);
    return outcome;
  }

  it.each([
    ['users.csv', () => `username\n"${HUGE}`, /line 2: .* over 1000000 characters/],
    ['users.csv', () => `username,email\n${','.repeat(HUGE.length)}`, /line 2: .* over 1000000 characters/],
    ['users.csv', () => `${'A title\n'.repeat(51)}username,email\nann,`, /at most 50 lines/],
    ['users.jsonl', () => `{"username":"a"}\n{"username":"${HUGE}`, /line 2: the line is over 1000000/],
    ['users.json', () => '['.repeat(HUGE.length), /nested over 32 levels/],
    ['users.json', () => `[{"username":"${HUGE}`, /an item is over 1000000/],
    ['users.sql', () => `INSERT INTO users VALUES ('${HUGE}`, /not closed within 1000000/],
    [
      'users.csv',
      () =>
        `username,roles\n${names(10_001)
          .map((name) => `${name},${name}`)
          .join('\n')}`,
      /line 10002: An import makes at most 10000 roles/,
    ],
  ])(
    'refuses the import of %s %#',
    async (name, content, cause) => {
      expect(await run(name, content(), 'users', 'import', name, '--create-roles')).toMatchObject({
        code: 1,
        stderr: expect.stringMatching(cause),
      });
    },
    TIME_CAP_MS,
  );

  it.each([
    [() => `# ${HUGE}`, /over 10000000 bytes/],
    [() => laughs, /gatehouse.yaml.* aliases/],
    [() => `a: ${nested(100_000)}`, /gatehouse.yaml, line 1: .*nested/],
    [() => expression(`${' '.repeat(10_000)}true`), /rules\[0\].access is over 10000 characters/],
    [() => expression(`${'!'.repeat(501)}true`), /rules\[0\].access is over 500 levels/],
  ])(
    'refuses configuration %#',
    async (content, cause) => {
      expect(await run('gatehouse.yaml', content(), 'routes')).toMatchObject({
        code: 1,
        stderr: expect.stringMatching(cause),
      });
    },
    TIME_CAP_MS,
  );
});
