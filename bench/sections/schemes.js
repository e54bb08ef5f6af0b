import { COPIES, LIVE_TOKENS, SECRET } from '../constants.js';
import {
  cleanUp,
  formatRatio,
  loadWith,
  newDatabase,
  presentEach,
  printTable,
  sideBySide,
  startServer,
} from '../harness.js';

/** Each password costs one Argon2 hash before it is cached. */
const PASSWORDS = 100;

const SCHEMES = {
  'Opaque tokens': { options: { tokens: { format: 'opaque' } }, make: ['tokens', LIVE_TOKENS] },
  'API keys': { options: { defaultSchemes: ['api-key'] }, make: ['apiKeys', LIVE_TOKENS] },
  'Outside JWTs': {
    options: {
      schemes: {
        outside: {
          type: 'issuer',
          issuer: 'outside',
          audience: 'items',
          key: SECRET,
          roleMap: { user: 'USER' },
        },
      },
      defaultSchemes: ['outside'],
    },
    make: ['outsideTokens', LIVE_TOKENS],
  },
  'Repeated Basic': { options: { defaultSchemes: ['basic'] }, make: ['passwords', PASSWORDS] },
};

async function measure(adapter) {
  const unguarded = [];
  while (unguarded.length < COPIES) unguarded.push(await startServer({ adapter, guard: 'none' }));
  const shares = [];
  for (const { options, make } of Object.values(SCHEMES)) {
    const [loads, baselines] = [[], []];
    for (const plain of unguarded) {
      const server = await startServer({
        adapter,
        guard: 'gatehouse',
        database: await newDatabase('sqlite'),
        ...options,
      });
      const credentials = await server.call(...make);
      await presentEach(server, credentials);
      await presentEach(server, ['not.a.token'], 401);
      loads.push(await loadWith(server, credentials));
      if (shares.length === 0) await presentEach(plain, credentials);
      baselines.push(await loadWith(plain, credentials, { isWarm: shares.length > 0 }));
    }
    shares.push(formatRatio(await sideBySide(loads, baselines)));
  }
  await cleanUp();
  return shares;
}

export async function schemes() {
  const [express, fastify] = [await measure('express'), await measure('fastify')];
  printTable('Other credentials, as a share of the unguarded route, side by side', [
    ['Credential', 'Express', 'Fastify'],
    ...Object.keys(SCHEMES).map((name, index) => [name, express[index], fastify[index]]),
  ]);
}
