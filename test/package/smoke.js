// Runs in an app that has installed the package: its built main file, then the `gatehouse` command.
import assert from 'node:assert/strict';
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { setTimeout as delay } from 'node:timers/promises';

const GATEHOUSE = 'node_modules/.bin/gatehouse';
const password = 'maple comet violin';

async function whileServing(command, args, variables, work) {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address();
  await new Promise((done) => probe.close(done));

  const child = spawn(command, args, { env: { PATH: process.env.PATH, PORT: port, ...variables } });
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (output += chunk));
  const closed = once(child, 'close');
  const call = (method, path, { token, body } = {}) =>
    fetch(`http://127.0.0.1:${port}${path}`, {
      method,
      headers: {
        ...(body && { 'content-type': 'application/json' }),
        ...(token && { authorization: `Bearer ${token}` }),
      },
      body: JSON.stringify(body),
    });
  try {
    for (let tries = 0; !(await call('GET', '/docs').catch(() => false)); tries++) {
      assert(tries < 300 && child.exitCode === null, `It did not start:\n${output}`);
      await delay(100);
    }
    await work(call);
  } finally {
    child.kill();
    await closed;
  }
}

function gatehouse(line, variables) {
  const env = { PATH: process.env.PATH, ...variables };
  return new Promise((resolve) =>
    execFile(GATEHOUSE, line.split(' '), { env }, (_error, stdout, stderr) => resolve(stdout + stderr)),
  );
}

await whileServing(process.execPath, ['dist/main.js'], {}, async (call) => {
  const { access_token: token } = await (
    await call('POST', '/auth/signup', { body: { username: 'ann', password } })
  ).json();
  const status = async (...args) => (await call(...args)).status;
  assert.equal(await status('GET', '/accounts/plans'), 200);
  assert.equal(await status('GET', '/accounts'), 401);
  assert.equal(await status('GET', '/accounts', { token }), 403);
  assert.equal(await status('POST', '/accounts', { token, body: { cents: 5 } }), 201);
  const withdrawal = await call('POST', '/accounts/1/withdrawals', { token, body: { cents: 2 } });
  assert.equal((await withdrawal.json()).lastChangedBy, 'ann');
  const { paths } = await (await call('GET', '/docs-json')).json();
  assert.deepEqual(paths['/accounts/{id}'].delete['x-authorities'], ['OP_DELETE_ACCOUNT']);

  assert.match(
    await gatehouse('routes --module dist/app.module.js'),
    /GET +\/accounts +bearer +ADMIN,AUDITOR/,
  );
  assert.match(
    await gatehouse('explain ann DELETE /accounts/7 --module dist/app.module.js'),
    /OP_DELETE_ACCOUNT is missing.*ROLE_ADMIN/,
  );
  assert.match(await gatehouse('users disable ann'), /Disabled ann/);
  assert.equal(await status('GET', '/accounts/1', { token }), 401);
});

const standalone = { DATABASE_URL: 'sqlite::memory:', GATEHOUSE_ADMIN_PASSWORD: password };
await whileServing(GATEHOUSE, ['serve'], standalone, async (call) => {
  const { access_token: token } = await (
    await call('POST', '/auth/login', { body: { username: 'admin', password } })
  ).json();
  assert.equal((await call('GET', '/auth/admin/users', { token })).status, 200);
  assert.equal((await call('GET', '/health')).status, 200);
});

assert.match(
  await gatehouse('migrate', { DATABASE_URL: 'postgres://127.0.0.1:1/x' }),
  /Run: npm install pg\n$/,
);
assert.match(
  await gatehouse('migrate', { DATABASE_URL: 'mysql://127.0.0.1:1/x' }),
  /Run: npm install mysql2\n$/,
);
assert.match(
  await gatehouse('users list', { REDIS_URL: 'redis://127.0.0.1:1' }),
  /Run: npm install ioredis\n$/,
);
console.log('The app, the server and the commands work.');
