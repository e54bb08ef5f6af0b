import { setTimeout as delay } from 'node:timers/promises';
import { LIVE_TOKENS, REDIS_URL, ROUNDS, SECONDS } from '../constants.js';
import {
  cleanUp,
  formatRatio,
  interleave,
  loadWith,
  median,
  millisecondsOf,
  newDatabase,
  pinBackends,
  presentEach,
  printTable,
  quantile,
  ratio,
  send,
  startServer,
} from '../harness.js';

const REVOCATIONS_A_SECOND = 100;

const CHURN_SECONDS = 3 * SECONDS;

const WARM_UP_LOGOUTS = 1000;

const STORES = {
  PostgreSQL: { kind: 'postgres', logouts: 500 },
  'PostgreSQL with Redis': { kind: 'postgres', redis: REDIS_URL, logouts: 500 },
  'MariaDB with Redis': { kind: 'mysql', redis: REDIS_URL, logouts: 500 },
  'MariaDB, polling': { kind: 'mysql', logouts: 50 },
};

const logOut = (server, token) => send(`${server.url}/auth/logout`, { method: 'POST', token, expect: 204 });

export async function logout() {
  const rows = [];
  for (const [name, { kind, redis, logouts }] of Object.entries(STORES)) {
    const timeLogoutWith = async (nodes) => {
      const settings = { guard: 'gatehouse', database: await newDatabase(kind), redis };
      const [server] = await Promise.all(Array.from({ length: nodes }, () => startServer(settings)));
      const tokens = await server.call('tokens', logouts + 1);
      return () => millisecondsOf(() => logOut(server, tokens.pop()));
    };
    const { one, three } = await interleave(
      { one: await timeLogoutWith(1), three: await timeLogoutWith(3) },
      logouts,
    );
    const figures = [
      median(one),
      quantile(one, 0.99),
      median(three),
      quantile(three, 0.99),
      quantile(three, 0.99) - quantile(one, 0.99),
    ];
    rows.push([name, ...figures.map((ms) => ms.toFixed(1))]);
    await cleanUp();
  }
  printTable('Logout, in ms', [
    ['Store', 'One node: median', 'p99', 'Three nodes: median', 'p99', 'Added to p99'],
    ...rows,
  ]);
}

export async function churn() {
  const rows = [];
  for (const adapter of ['express', 'fastify']) {
    const settings = { guard: 'gatehouse', adapter, database: await newDatabase('postgres') };
    const [guarded, other] = [await startServer(settings), await startServer(settings)];
    const tokens = await guarded.call('tokens', LIVE_TOKENS);
    const count = REVOCATIONS_A_SECOND * CHURN_SECONDS;
    const doomed = await other.call('tokens', count * (ROUNDS + 1) + WARM_UP_LOGOUTS);
    await presentEach(guarded, [...doomed, ...tokens]);
    for (const token of doomed.splice(0, WARM_UP_LOGOUTS)) await logOut(other, token);
    const wrk = await loadWith(guarded, tokens);
    // The other node and the database take cores from this one. Its own CPU time leaves that out.
    const load = async () => {
      const [before, rate, after] = [
        await guarded.call('cpuSeconds'),
        await wrk(CHURN_SECONDS),
        await guarded.call('cpuSeconds'),
      ];
      return { rate, perCpu: rate / (after - before) };
    };

    await other.pin(1);

    const achieved = [];
    async function underRevocation() {
      // The guarded node has its core to itself, as it would have its machine.
      await pinBackends(settings.database, 1);
      const revoking = Promise.all(
        doomed
          .splice(0, count)
          .map((token, index) =>
            delay((index * 1000) / REVOCATIONS_A_SECOND).then(() => logOut(other, token)),
          ),
      );
      const [rate, ms] = await Promise.all([load(), millisecondsOf(() => revoking)]);
      achieved.push((count * 1000) / ms);
      return rate;
    }
    const { quiet, busy } = await interleave({ quiet: load, busy: underRevocation });
    const share = (field) =>
      formatRatio(
        ratio(
          busy.map((run) => run[field]),
          quiet.map((run) => run[field]),
        ),
      );
    rows.push([adapter, share('rate'), share('perCpu'), Math.round(median(achieved))]);
    await cleanUp();
  }
  printTable('The guarded route while another node logs users out', [
    ['Adapter', 'Throughput, as a share', "For each second of the node's own CPU", 'Revocations a second'],
    ...rows,
  ]);
}
