import { denied } from '../access/decision.js';
import { RoleGraph } from '../access/role-graph.js';
import { concerns, CredentialCache } from './credential-cache.js';

const verified = (id, sessionId) => ({
  identity: { id, sessionId, name: id, scheme: 'bearer', provider: 'local' },
  roles: ['ROLE_A'],
  validUntil: 100,
});
const graphWith = (operations) => new RoleGraph(new Map([['ROLE_A', { includes: [], operations }]]));

let roles, cache;
beforeEach(() => {
  roles = { graph: graphWith(['OP_X']) };
  cache = new CredentialCache(3, roles);
});

const put = (token, user, session) => cache.fill(token, async () => verified(user, session));
const cached = (...tokens) => tokens.filter((token) => cache.get(token, 0));

function slowFill(token) {
  let finish;
  const result = cache.fill(token, () => new Promise((resolve) => (finish = resolve)));
  return { result, finish: (value) => (finish(value), result) };
}

it.each([100, 5000, 5001, 5999, Date.UTC(2040, 0) + 500])(
  'keeps a credential until the moment it expires, at %d',
  async (validUntil) => {
    await cache.fill('t', async () => ({ ...verified('u', 's'), validUntil }));
    expect([cache.get('t', validUntil - 1)?.id, cache.get('t', validUntil)]).toEqual(['u', undefined]);
  },
);

it('stays within its size, index included, and gives no room to bad credentials', async () => {
  for (let n = 0; n < 50; n++) await put(`t${n}`, `u${n >> 1}`, `s${n}`);
  for (let n = 0; n < 50; n++) await cache.fill(`bad${n}`, async () => denied('invalid_token', ''));
  expect(cached('t46', 't47', 't48', 't49', 'bad49')).toEqual(['t47', 't48', 't49']);
  expect([cache.index.entries.size, cache.joinable.size, cache.missed.size]).toEqual([5, 0, 0]);
});

it('keeps a credential that is in use while others come and go', async () => {
  await put('busy', 'u', 's');
  for (let n = 0; n < 20; n++) {
    expect(cached('busy')).toEqual(['busy']);
    await put(`t${n}`, `u${n}`, `s${n}`);
  }
  expect(cache.size).toBe(3);
});

it.each([31, 47, 500])(
  'tells apart, and forgets, credentials whose last %i characters are alike',
  async (alike) => {
    const [a, b, forged] = ['a', 'b', 'c'].map((start) => start + 'x'.repeat(alike));
    await Promise.all([put(a, 'u1', 's1'), put(b, 'u2', 's2')]);
    expect([a, b, forged].map((token) => cache.get(token, 0)?.id)).toEqual(['u1', 'u2', undefined]);
    cache.forget([{ kind: 'session', subject: 's2' }]);
    expect(cached(a, b)).toEqual([a]);
    expect(cache.get(a, 100)).toBeUndefined();
  },
);

it("forgets each of a user's credentials, whichever went before", async () => {
  await Promise.all([put('a', 'u', 's1'), put('b', 'u', 's2'), put('c', 'u', 's3')]);
  cache.drop('b');
  cache.forget([{ kind: 'session', subject: 's1' }]);
  expect(cached('a', 'b', 'c')).toEqual(['c']);
  cache.forget([{ kind: 'user', subject: 'u' }]);
  expect(cached('c')).toEqual([]);
});

it('forgets a session, a user or everything, and no more', async () => {
  await Promise.all([put('a', 'u1', 's1'), put('b', 'u1', 's2'), put('c', 'u2', 's3')]);
  cache.forget([{ kind: 'session', subject: 's1' }]);
  expect(cached('a', 'b', 'c')).toEqual(['b', 'c']);
  cache.forget([{ kind: 'user', subject: 'u1' }]);
  expect(cached('a', 'b', 'c')).toEqual(['c']);
  cache.forget([{ kind: 'everything', subject: '' }]);
  expect([cached('c'), cache.index.entries.size]).toEqual([[], 0]);
});

it('follows the role graph without a look-up, and shares authorities among users', async () => {
  await Promise.all([put('a', 'u1', 's1'), put('b', 'u2', 's2')]);
  roles.graph = graphWith(['OP_Y']);
  expect(cache.get('a', 0).authorities).toEqual(['OP_Y', 'ROLE_A']);
  expect(cache.get('b', 0).authorities).toBe(cache.get('a', 0).authorities);
});

it.each([
  ['session', 's'],
  ['user', 'u'],
  ['everything', ''],
])('neither stores nor shares a look-up that raced with a change to %s', async (kind, subject) => {
  const early = slowFill('t');
  cache.forget([{ kind, subject }]);
  const late = cache.fill('t', async () => denied('session_ended', ''));
  await early.finish(verified('u', 's'));
  expect([(await late).code, cached('t')]).toEqual(['session_ended', []]);
});

it("stores a look-up that raced with someone else's change", async () => {
  const fill = slowFill('t');
  cache.forget([{ kind: 'user', subject: 'other' }]);
  await fill.finish(verified('u', 's'));
  expect(cached('t')).toEqual(['t']);
});

it('sweeps out what has expired, and keeps no more refusals than credentials', async () => {
  await put('t', 'u', 's');
  for (const token of ['a', 'b', 'c', 'd']) cache.passOver(token, denied('invalid_token', token));
  expect([cache.refusalOf('a'), cache.refusalOf('d').reason]).toEqual([undefined, 'd']);
  cache.sweep(99);
  expect([cache.size, cache.refusalOf('d')]).toEqual([1, undefined]);
  cache.sweep(100);
  expect(cache.size).toBe(0);
});

it('counts a change to a companion as one to the caller', () => {
  const caller = { id: 'u', sessionId: 's', companions: { client: { id: 'c', sessionId: null } } };
  expect(['c', 'x'].map((subject) => concerns({ kind: 'user', subject }, caller))).toEqual([true, false]);
});
