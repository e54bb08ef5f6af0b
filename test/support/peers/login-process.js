// oidc-provider for browser logins, at /realms/NAME. Any name logs in; one that begins with "clerk" has that role.
import { generateKeyPairSync } from 'node:crypto';
import { createServer } from 'node:http';
import Provider from 'oidc-provider';

const { port, site, realms: wanted } = JSON.parse(process.argv[2]);

function realm(name, provider) {
  const base = `${site}/auth/sso/${encodeURIComponent(provider)}`;
  const server = new Provider(`http://127.0.0.1:${port}/realms/${name}`, {
    jwks: {
      keys: [generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey.export({ format: 'jwk' })],
    },
    cookies: { keys: ['for tests'], names: { session: `session-${name}` } },
    clients: [
      {
        client_id: 'site',
        client_secret: 'a secret',
        grant_types: ['authorization_code', 'refresh_token'],
        redirect_uris: [`${base}/callback`],
        post_logout_redirect_uris: [`${site}/auth/login`],
        backchannel_logout_uri: `${base.replace('localhost', '127.0.0.1')}/backchannel-logout`,
        backchannel_logout_session_required: true,
      },
    ],
    pkce: { required: () => true },
    claims: { profile: ['preferred_username', 'roles'], email: ['email'] },
    findAccount: (_, sub) => ({
      accountId: sub,
      claims: () => ({
        sub,
        preferred_username: sub,
        email: 'admin@example.com',
        roles: sub.startsWith('clerk') ? ['clerk', 'ADMIN'] : [],
      }),
    }),
    issueRefreshToken: () => true,
    rotateRefreshToken: true,
    ttl: { AccessToken: 300 },
    // The site is on loopback, which the provider's own client refuses to call.
    fetch: (url, { dispatcher: _, ...init }) => fetch(url, init),
    interactions: { url: (_, { uid }) => `/realms/${name}/interaction/${uid}` },
    features: {
      devInteractions: { enabled: false },
      backchannelLogout: { enabled: true },
      revocation: { enabled: true },
      rpInitiatedLogout: {
        logoutSource: (context, form) =>
          void (context.body = `${form}<button form="op.logoutForm" name="logout" value="yes">Sign out</button>`),
        postLogoutSuccessSource: (context) => void (context.body = 'Signed out'),
      },
    },
  });
  const handle = server.callback();

  return async (request, response) => {
    if (!request.url.startsWith('/interaction/')) return handle(request, response);
    const answer = new URL(request.url, site).searchParams;
    if (answer.has('cancel'))
      return server.interactionFinished(request, response, { error: 'access_denied' });
    if (!answer.has('name')) {
      return response
        .writeHead(200, { 'content-type': 'text/html' })
        .end(
          '<form><label>Name <input name="name"></label><button>Sign in</button><button name="cancel">Cancel</button></form>',
        );
    }
    const grant = new server.Grant({ accountId: answer.get('name'), clientId: 'site' });
    grant.addOIDCScope('openid profile email');
    await server.interactionFinished(request, response, {
      login: { accountId: answer.get('name') },
      consent: { grantId: await grant.save() },
    });
  };
}

const realms = new Map(Object.entries(wanted).map(([name, provider]) => [name, realm(name, provider)]));

createServer((request, response) => {
  const [, name, rest] = /^\/realms\/(\w+)(\/.*)/.exec(request.url) ?? [];
  if (realms.has(name))
    realms.get(name)(Object.assign(request, { originalUrl: request.url, url: rest }), response);
  else response.writeHead(404).end();
}).listen(port, '127.0.0.1');
