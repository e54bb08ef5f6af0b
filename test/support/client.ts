import request from 'supertest';
import { PASSWORD } from './setup.js';

let made = 0;

/** Sends requests to `url`, always with these headers. */
export function clientOf(url, headers = {}) {
  const methods = ['get', 'head', 'post', 'put', 'patch', 'delete', 'options'];
  return Object.fromEntries(
    methods.map((method) => [method, (path) => request(url)[method](path).set(headers)]),
  );
}

export const bearer = (token) => ({ authorization: `Bearer ${token}` });

/** What tests do with a running Gatehouse, in this process or another, all through its routes. */
export async function driverOf(url, prefix = '/auth') {
  const anonymous = clientOf(url);
  const withTokens = (tokens) => ({
    ...clientOf(url, bearer(tokens.access_token)),
    tokens,
    token: tokens.access_token,
  });
  const tryLogin = (username, password = PASSWORD) =>
    anonymous.post(`${prefix}/login`).send({ username, password });
  const login = async (username, password) =>
    withTokens((await tryLogin(username, password).expect(200)).body);

  const driver = {
    ...anonymous,
    url,
    admin: await login('admin'),
    withTokens,
    tryLogin,
    login,
    refresh: (token) => anonymous.post(`${prefix}/refresh`).send({ refresh_token: token }),

    async createUser(fields = {}) {
      const user = { username: `user${process.pid}-${++made}`, password: PASSWORD, ...fields };
      return (await driver.admin.post(`${prefix}/admin/users`).send(user).expect(201)).body;
    },

    async createRole(fields = {}) {
      const role = { name: `R${++made}`, ...fields };
      return (await driver.admin.post(`${prefix}/admin/roles`).send(role).expect(201)).body.name;
    },

    /** A new user, logged in. `operations` are given through a role made for them. */
    async loginAs({ operations, ...fields } = {}) {
      if (operations) fields.roles = [...(fields.roles ?? []), await driver.createRole({ operations })];
      const user = await driver.createUser(fields);
      return { ...user, ...(await login(user.username, fields.password)) };
    },

    updateUser: (id, changes) => driver.admin.patch(`${prefix}/admin/users/${id}`).send(changes),
  };
  return driver;
}

/** For `.expect(refused(401, 'token_expired'))`. */
export const refused = (status, code, message) => (response) => {
  expect({ status: response.status, body: response.body }).toMatchObject({
    status,
    body: { statusCode: status, code },
  });
  if (message) expect(response.body.message).toMatch(message);
};

export const claimsOf = (token, part = 1) =>
  JSON.parse(Buffer.from(token.split('.')[part], 'base64url').toString());
