import { resolve } from 'node:path';
import { freePort, launch } from '../processes.js';
import { eventually } from '../setup.js';

export const secretOf = (client) => `${client}: a secret+%`;

/** oidc-provider in a process of its own, with the realms acme and globex. */
export async function startIssuer() {
  const port = await freePort();
  const urlOf = (realm) => `http://127.0.0.1:${port}/realms/${realm}`;
  const authorization = `Basic ${btoa(`worker:${encodeURIComponent(secretOf('worker'))}`)}`;
  const post = (realm, path, form) =>
    fetch(urlOf(realm) + path, {
      method: 'POST',
      headers: { authorization },
      body: new URLSearchParams(form),
    });

  const issuer = {
    urlOf,
    async start() {
      issuer.process = launch(process.execPath, [
        resolve('test/support/peers/issuer-process.js'),
        port,
        'acme',
        'globex',
      ]);
      await eventually(() => fetch(`${urlOf('acme')}/jwks`).then((response) => response.json()));
    },
    async token(realm, { format = 'jwt', audience = 'orders', scope = 'read' } = {}) {
      const response = await post(realm, '/token', {
        grant_type: 'client_credentials',
        resource: `urn:${format}:${audience}`,
        scope,
      });
      return (await response.json()).access_token;
    },
    revoke: (realm, token) => post(realm, '/token/revocation', { token }),
  };
  await issuer.start();
  return issuer;
}
