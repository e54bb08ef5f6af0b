import { resolve } from 'node:path';
import { capped, names, nested, SMALL_HEAP } from '../support/caps.js';
import { driverOf, refused } from '../support/client.js';
import { enrolTotp, finishLogin, halfWay } from '../support/credentials.js';
import { startService } from '../support/http-service.js';
import { addPasskey, newDevice, passkeyLogin } from '../support/passkey.js';
import { SEARCHER, startSlapd, SUFFIX } from '../support/peers/slapd.js';
import { addressOf, launch } from '../support/processes.js';
import { describeWith, eventually, PASSWORD, SECRET } from '../support/setup.js';

const ORIGIN = 'https://id.example.com';

async function startCapped(more) {
  const options = {
    database: 'sqlite::memory:',
    secret: SECRET,
    issuer: ORIGIN,
    admin: { password: PASSWORD },
    trustedProxies: ['127.0.0.1'],
    ...more,
  };
  const args = [SMALL_HEAP, resolve('test/server/sending-app.js'), JSON.stringify(options)];
  const child = launch(process.execPath, args);
  return Object.assign(await driverOf(await addressOf(child)), child, { now: Date.now });
}

async function repeat(times, work) {
  for (let count = 0; count < times; count++) await work(count);
}

/** Resolves to the first refusal as overloaded, without waiting for those that were let in. */
const firstOverloaded = (requests) =>
  Promise.any(requests.map((request) => request.expect(refused(503, 'overloaded'))));

describe('logins under a cap on memory and time', () => {
  let app, remote;
  beforeAll(async () => {
    remote = await startService(() => [404]);
    app = await startCapped({ cookie: true, providers: { remote: { type: 'http', url: remote.url } } });
  });
  const tooMany = refused(429, 'too_many_attempts');
  const printed = (pattern) => app.output.stdout.match(pattern) ?? [];

  capped(
    'stop at 10 failures on an account from one address, 50 on it, and 100 from an address',
    async () => {
      const { username } = await app.createUser();
      const guess = (host, name = username) =>
        app.tryLogin(name, 'a wrong guess').set('X-Forwarded-For', `198.51.100.${host}`);
      await repeat(10, () => guess(0).expect(401));
      await guess(0).expect(tooMany);
      await repeat(40, (count) => guess(1 + count).expect(401));
      await guess(99).expect(tooMany);
      await repeat(90, (count) => guess(0, `nobody${count}`).expect(401));
      await guess(0, 'another').expect(tooMany);
    },
  );

  capped('stop at 5 wrong codes', async () => {
    const user = await app.loginAs();
    await enrolTotp(app, user);
    const token = await halfWay(app, user.username);
    await repeat(5, () => finishLogin(app, token, 'no code').expect(401));
    await finishLogin(app, token, 'no code').expect(tooMany);
  });

  capped('send a user 10 codes', async () => {
    const user = await app.loginAs();
    const send = () => user.post('/auth/mfa/channels').send({ method: 'sms', to: '+14155550123' });
    await repeat(10, () => send().expect(204));
    await send().expect(tooMany);
    await eventually(() => expect(printed(/^Code /gm)).toHaveLength(10));
  });

  capped('send a mailbox 3 mails, and let an address ask for 30', async () => {
    const [flooded, last] = ['flooded@example.com', 'last@example.com'];
    for (const email of [flooded, last]) await app.createUser({ email });
    const ask = (username) => app.post('/auth/password/forgot').send({ username });
    await repeat(29, () => ask(flooded).expect(202));
    await ask(last).expect(202);
    await ask(last).expect(tooMany);
    await eventually(() => expect(printed(/(?<=^Mail to ).*/gm)).toEqual([flooded, flooded, flooded, last]));
  });

  capped("refuse a user's 21st passkey", async () => {
    const { username } = await app.createUser();
    const device = newDevice();
    await addPasskey(await app.login(username), device, ORIGIN);
    const user = app.withTokens((await passkeyLogin(app, device, ORIGIN)).body);
    await repeat(19, () => addPasskey(user, newDevice(), ORIGIN));
    await user.post('/auth/passkeys/options').expect(refused(409, 'too_many_keys', '20'));
  });

  capped("take a provider's answer of 1 MB and 32 levels, and no more", async () => {
    const statusWith = async (answer) => {
      remote.answer = () => [200, answer];
      return (await app.tryLogin('outsider')).status;
    };
    const deep = (levels) => `{"id":"7","more":${nested(levels - 1)}}`;
    expect([
      await statusWith('{"id":"7"}'.padEnd(1_000_000)),
      await statusWith('{"id":"7"}'.padEnd(1_000_001)),
      await statusWith('{"id":"7"}'.padEnd(150_000_000)),
      await statusWith(deep(32)),
      await statusWith(deep(33)),
      await statusWith(deep(400_000)),
    ]).toEqual([200, 503, 503, 200, 503, 503]);
    expect(app.output.stderr).toMatch('over 1000000 bytes');
  });

  // Last, since it leaves the queue full.
  capped('are turned away once the queue of passwords is full, while guarded routes answer', async () => {
    await firstOverloaded(names(450).map(() => app.tryLogin('admin')));
    await app.admin.get('/auth/me').expect(200);
  });
});

describeWith('slapd')('a directory under the same caps', () => {
  let app, slapd, member;
  beforeAll(async () => {
    slapd = await startSlapd();
    member = await slapd.addUser('joiner');
    await slapd.asAdmin(async (client) => {
      for (const cn of names(5000))
        await client.add(`cn=${cn},ou=groups,${SUFFIX}`, { objectClass: 'groupOfNames', cn, member });
    });
    const groups = { by: 'search', base: `ou=groups,${SUFFIX}` };
    const staff = {
      type: 'ldap',
      url: slapd.url,
      ...SEARCHER,
      base: `ou=people,${SUFFIX}`,
      groups,
      roleMap: { N0: 'USER' },
    };
    app = await startCapped({ providers: { staff: { ...staff, timeout: '25s' } } });
  });

  capped('may put a user in 5,000 groups, and no more', async () => {
    await app.tryLogin('joiner').expect(200);
    await slapd.addGroup('one more', [member]);
    await app.tryLogin('joiner').expect(refused(503, 'provider_unavailable'));
    await eventually(() => expect(app.output.stderr).toMatch('in over 5000 groups'));
  });

  capped('that hangs is kept waiting by 100 logins, and the next is turned away', async () => {
    slapd.process.signal('SIGSTOP');
    const login = (username, index) =>
      app
        .post('/auth/login')
        .set('X-Forwarded-For', `198.51.100.${index}`)
        .send({ username, password: PASSWORD, provider: 'staff' });
    const { body } = await firstOverloaded(names(101).map(login));
    expect(body.message).toMatch('waiting for the directory');
    await app.admin.get('/auth/me').expect(200);
  });
});
