import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { claimsOf } from '../support/client.js';
import { runCommand } from '../support/command-line.js';
import { gatehouse, startServer } from '../support/processes.js';
import { PASSWORD, scratchFolder } from '../support/setup.js';

describe('beside a running server', () => {
  let server;
  beforeAll(async () => (server = await startServer()));
  const run = (line, input) => runCommand(line.split(' '), { cwd: server.cwd, input });
  const json = async (line, input) => JSON.parse((await run(`${line} --json`, input)).stdout);

  it('adds, lists and disables users', async () => {
    await gatehouse('users add ann --email ann@example.com --role admin --role user'.split(' '), {
      cwd: server.cwd,
      input: `\ufeff${PASSWORD}\r\n`,
    });
    const ann = await server.login('ann');
    await ann.get('/auth/admin/users').expect(200);
    expect((await json('users list')).map(({ username }) => username)).toEqual(['admin', 'ann']);

    await run('users disable ANN');
    await ann.get('/auth/me').expect(401);
    expect((await run('users list --search ann')).stdout).toMatch(
      /^USERNAME.*\nann +ann@example.com +disabled +ROLE_ADMIN,ROLE_USER\n$/,
    );
  });

  it('lets an operator who is locked out and throttled back in', async () => {
    const { username } = await server.createUser({ locked: true });
    for (let count = 0; count < 10; count++) await server.tryLogin(username, 'a wrong guess');
    await server.tryLogin(username).expect(429);
    const { password } = await json(`users passwd ${username} --generate --unlock`);
    await server.tryLogin(username, password).expect(200);
  });

  it('lets a generated password last a day, and a chosen one for good', async () => {
    const { credentialsExpireAt } = await json('users add bob --generate');
    expect(Math.ceil((Date.parse(credentialsExpireAt) - Date.now()) / 3_600_000)).toBe(24);
    expect((await json('users passwd bob', PASSWORD)).credentialsExpireAt).toBeNull();
  });

  it('rotates the keys and logs nobody out', async () => {
    const unseen = await server.login('admin');
    const { keyId } = await json('keys rotate');
    expect(claimsOf((await server.login('admin')).token, 0).kid).toBe(keyId);
    await unseen.get('/auth/me').expect(200);
    await server.refresh(unseen.tokens.refresh_token).expect(200);
  });

  it('shows routes and explains decisions', async () => {
    expect((await run('routes')).stdout).toMatch(
      /DELETE +\/auth\/admin\/users\/:id +bearer,cookie +ADMIN +hasAuthority\('OP_DELETE_USER'\) +@Authorities on UsersController.remove/,
    );
    expect((await run('explain admin DELETE /auth/admin/users/7')).stdout).toMatch(
      /^GRANTED[^]*admin > ROLE_ADMIN > OP_DELETE_USER/,
    );
    expect((await run('explain - GET /auth/admin/audit')).stdout).toMatch(
      /^DENIED \(401\)[^]*these roles have it: ROLE_ADMIN/,
    );
  });

  it.each([
    ['users disable admin', '', /no lasting user with ROLE_ADMIN/],
    ['users passwd nobody', PASSWORD, /no user "nobody"/],
    ['users add weak', 'password', /most common/],
    ['users add silent', '', /No password came/],
    ['users add x --role ADMN', PASSWORD, /Did you mean ROLE_ADMIN/],
    ['users list --config missing.yaml', '', /Cannot read missing.yaml/],
    ['routes --module dist/none.js', '', /no file dist\/none.js/],
  ])('fails in one line: %s', async (line, input, message) => {
    const { code, stdout, stderr } = await run(line, input);
    expect({ code, stdout, stderr }).toEqual({
      code: 1,
      stdout: '',
      stderr: expect.stringMatching(/^gatehouse: .*\n$/),
    });
    expect(stderr).toMatch(message);
  });
});

it('reports routes without making a database, and migrates on request', async () => {
  const cwd = scratchFolder();
  writeFileSync(join(cwd, 'other.yaml'), 'roles: { AUDITOR: { operations: [READ_AUDIT] } }');
  const { stdout } = await runCommand(['routes', '--json', '--config', 'other.yaml'], { cwd });
  expect(JSON.parse(stdout).find(({ path }) => path === '/auth/admin/audit').roles).toEqual([
    'ROLE_ADMIN',
    'ROLE_AUDITOR',
  ]);
  expect(existsSync(join(cwd, 'data'))).toBe(false);

  expect((await runCommand(['migrate'], { cwd })).stdout).toMatch(/^Applied /);
  expect((await runCommand(['migrate'], { cwd })).stdout).toBe('The database is up to date.\n');
});

it.each([
  ['tokens: { accesTtl: 5m }', {}, /tokens has the unknown option "accesTtl". Did you mean accessTtl/],
  ['rules: [{ path: /a, access: "hasRol(1)" }]', {}, /rules\[0\].access calls hasRol/],
  ['admin: { password: short }', {}, /admin.password must be at least 8/],
  [
    '',
    { DATABASE_URL: 'postgres://ann:hunter2@127.0.0.1:1/db' },
    /^gatehouse: Cannot open the postgres database: connect ECONNREFUSED 127.0.0.1:1.\n$/,
  ],
  ['', { DATABASE_URL: 'sqlite:gatehouse.yaml/x.db' }, /Cannot open/],
])('does not serve with %j %j', async (yaml, env, message) => {
  const cwd = scratchFolder();
  writeFileSync(join(cwd, 'gatehouse.yaml'), yaml);
  // A driver could write past this file's `process`, with the URL's password.
  const run = env.DATABASE_URL ? gatehouse : runCommand;
  const { code, stderr } = await run(['serve'], { cwd, env: { PORT: '0', ...env } });
  expect([code, stderr.split('\n').length]).toEqual([1, 2]);
  expect(stderr).toMatch(message);
});

it('fails in one line at a mistyped command', async () => {
  expect(await gatehouse(['users', 'lst'])).toEqual({
    code: 1,
    stdout: '',
    stderr: expect.stringMatching(/^gatehouse: unknown command 'lst'.*list.*\n$/),
  });
});

it.each(['serve', 'users add', 'routes', 'keys rotate'])('has help for %s', async (command) => {
  expect(await gatehouse([...command.split(' '), '--help'])).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('--config'),
  });
});
