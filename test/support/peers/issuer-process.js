// oidc-provider with one realm for each name given, at /realms/NAME. Each has a key of its own.
import { generateKeyPairSync } from 'node:crypto';
import { createServer } from 'node:http';
import Provider from 'oidc-provider';

const [port, ...names] = process.argv.slice(2);

function realm(name) {
  const key = generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey.export({ format: 'jwk' });
  const client = (id) => ({
    client_id: id,
    client_secret: `${id}: a secret+%`,
    grant_types: ['client_credentials'],
    response_types: [],
    redirect_uris: [],
  });
  return new Provider(`http://127.0.0.1:${port}/realms/${name}`, {
    jwks: { keys: [key] },
    clients: ['worker', 'api'].map(client),
    ttl: { ClientCredentials: 600 },
    extraTokenClaims: () => ({ roles: ['clerk', 'ADMIN'] }),
    features: {
      devInteractions: { enabled: false },
      clientCredentials: { enabled: true },
      introspection: { enabled: true, allowedPolicy: () => true },
      revocation: { enabled: true },
      resourceIndicators: {
        enabled: true,
        // urn:jwt:orders asks for a JWT whose audience is "orders", and urn:opaque:orders for an opaque token.
        getResourceServerInfo: (_, resource) => ({
          scope: 'read write',
          accessTokenFormat: resource.split(':')[1],
          audience: resource.split(':')[2],
        }),
      },
    },
  }).callback();
}

const realms = new Map(names.map((name) => [name, realm(name)]));

createServer((request, response) => {
  const [, name, rest] = /^\/realms\/(\w+)(\/.*)/.exec(request.url) ?? [];
  if (!realms.has(name)) return response.writeHead(404).end();
  realms.get(name)(Object.assign(request, { originalUrl: request.url, url: rest }), response);
}).listen(Number(port), '127.0.0.1');
