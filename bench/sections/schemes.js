import { LIVE_TOKENS, SECRET } from '../constants.js';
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

/** More on Fastify, whose figures lie close to their target. */
const COPIES = { express: 3, fastify: 5 };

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

/** Each scheme gets unguarded servers of its own, so that both sides are equally warm and no other is on the core. */
async function measure(adapter, { options, make }) {
  const [loads, baselines] = [[], []];
  while (loads.length < COPIES[adapter]) {
    const plain = await startServer({ adapter, guard: 'none' });
    const server = await startServer({
      adapter,
      guard: 'gatehouse',
      database: await newDatabase('sqlite'),
      ...options,
    });
    const credentials = await server.call(...make);
    await Promise.all([presentEach(server, credentials), presentEach(plain, credentials)]);
    await presentEach(server, ['not.a.token'], 401);
    loads.push(await loadWith(server, credentials));
    baselines.push(await loadWith(plain, credentials));
  }
  const share = formatRatio(await sideBySide(loads, baselines));
  await cleanUp();
  return share;
}

export async function schemes() {
  const rows = [['Credential', 'Express', 'Fastify']];
  for (const [name, scheme] of Object.entries(SCHEMES))
    rows.push([name, await measure('express', scheme), await measure('fastify', scheme)]);
  printTable('Other credentials, as a share of the unguarded route, side by side', rows);
}
