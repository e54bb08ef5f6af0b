import { createHash } from 'node:crypto';
import { TOTP } from 'otpauth';
import { refused } from './client.js';
import { PASSWORD } from './setup.js';

export const basic = (username, password = PASSWORD, encoding = 'utf8') => ({
  authorization: `Basic ${Buffer.from(`${username}:${password}`, encoding).toString('base64')}`,
});

export const apiKey = (key) => ({ 'x-api-key': key });

export const newKey = async (owner, fields = {}) =>
  (
    await owner
      .post('/auth/api-keys')
      .send({ name: 'a key', ...fields })
      .expect(201)
  ).body;

export const exchanged = async (app, caller, asked = {}) =>
  app.withTokens((await caller.post('/auth/exchange').send(asked).expect(200)).body);

/** Answers the challenge that `uri` gives, as a client would. */
export async function digest(
  app,
  uri,
  username,
  { password = PASSWORD, method = 'GET', nc = '00000001', ...chosen } = {},
) {
  const challenge = (await app.get(uri)).headers['www-authenticate'];
  const { nonce = /nonce="([^"]+)"/.exec(challenge)[1], realm = 'gatehouse', algorithm = 'SHA-256' } = chosen;
  const hash = (...parts) => createHash(algorithm.replace('-', '')).update(parts.join(':')).digest('hex');
  const response = hash(hash(username, realm, password), nonce, nc, 'c', 'auth', hash(method, uri));
  const name = /^[\w -]+$/.test(username)
    ? `username="${username}"`
    : `username*=UTF-8''${encodeURIComponent(username)}`;
  return {
    authorization: `Digest ${name}, realm="${realm}", uri="${uri}", algorithm=${algorithm}, nonce="${nonce}", nc=${nc}, cnonce="c", qop=auth, response="${response}"`,
  };
}

/** Gives a logged-in user an authenticator app. `code()` moves the clock on, since each code works once. */
export async function enrolTotp(app, user) {
  const { secret } = (await user.post('/auth/totp').expect(200)).body;
  const current = (offset = 0) => new TOTP({ secret }).generate({ timestamp: +app.now() + offset * 1000 });
  const { recoveryCodes } = (await user.post('/auth/totp/confirm').send({ code: current() }).expect(200))
    .body;
  return { secret, recoveryCodes, current, code: () => (app.skip(30), current()) };
}

export const halfWay = async (app, username) =>
  (await app.tryLogin(username).expect(refused(401, 'mfa_required'))).body.mfa_token;

export const finishLogin = (app, token, code) => app.post('/auth/login/mfa').send({ mfa_token: token, code });

/** Sorted, for answers that come in any order. */
export const statusesOf = async (requests) =>
  (await Promise.all(requests)).map(({ status }) => status).sort();
