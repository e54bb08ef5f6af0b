import { setTimeout as delay } from 'node:timers/promises';
import { LIVE_TOKENS, PASSWORD, SECONDS } from '../constants.js';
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
  send,
  startServer,
} from '../harness.js';

export async function logins() {
  const throttle = { perAccountAndAddress: 1e6, perAccount: 1e6, perAddress: 1e6 };
  const server = await startServer({
    guard: 'gatehouse',
    database: await newDatabase('postgres'),
    throttle,
    passwordQueue: 32,
  });
  const login = (username, password, expect) =>
    send(`${server.url}/auth/login`, { method: 'POST', body: { username, password }, expect });
  const failing = (username) => () => millisecondsOf(() => login(username, 'a wrong guess', 401));
  const times = await interleave({ unknown: failing('nobody'), wrong: failing('admin') }, 200);

  const tokens = await server.call('tokens', LIVE_TOKENS);
  await presentEach(server, tokens);
  const load = await loadWith(server, tokens, { pinned: false });
  async function underFlood() {
    const end = performance.now() + SECONDS * 1000;
    const lane = async () => {
      // A refused client waits a little, as Retry-After asks.
      while (performance.now() < end) await login('admin', PASSWORD).catch(() => delay(200));
    };
    return (await Promise.all([load(), ...Array.from({ length: 100 }, lane)]))[0];
  }
  const { quiet, flooded } = await interleave({ quiet: load, flooded: underFlood }, 3);
  printTable('Logins', [
    ['Measure', 'Figure'],
    ['A failed login with an unknown user, median ms', median(times.unknown).toFixed(1)],
    ['The same with a wrong password', median(times.wrong).toFixed(1)],
    ['Guarded throughput while 100 clients flood the login, as a share', formatRatio(ratio(flooded, quiet))],
  ]);
}
