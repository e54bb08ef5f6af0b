// What Gatehouse is measured against. Each is set up to be as fast as its design allows.
import { createHmac, createSecretKey, generateKeyPairSync, randomUUID } from 'node:crypto';
import { APP_GUARD } from '@nestjs/core';
import { JwtService } from '@nestjs/jwt';
import { AuthGuard, PassportStrategy } from '@nestjs/passport';
import { ExtractJwt, Strategy } from 'passport-jwt';
import { DataSource, EntitySchema } from 'typeorm';
import { REDIS_URL, SECRET } from '../constants.js';

const guardOf = (canActivate) => ({ provide: APP_GUARD, useValue: { canActivate } });

export const none = () => ({});
export const returnsTrue = () => ({ providers: [guardOf(() => true)] });

function recipe({ algorithm = 'HS256', asKeyObject = true, check = (claims) => claims, onUser }) {
  const shared = createSecretKey(Buffer.from(SECRET));
  const { privateKey, publicKey } =
    algorithm === 'ES256'
      ? generateKeyPairSync('ec', { namedCurve: 'P-256' })
      : { privateKey: shared, publicKey: shared };

  class JwtStrategy extends PassportStrategy(Strategy) {
    constructor() {
      super({
        jwtFromRequest: ExtractJwt.fromAuthHeaderAsBearerToken(),
        secretOrKey: asKeyObject ? publicKey : SECRET,
        algorithms: [algorithm],
      });
    }
    validate(claims) {
      return check(claims);
    }
  }

  async function tokens(count) {
    const ids = Array.from({ length: count }, () => randomUUID());
    for (const id of ids) await onUser?.(id);
    const jwt = new JwtService();
    return ids.map((sub) =>
      jwt.sign({ sub, jti: randomUUID(), roles: ['USER'] }, { privateKey, algorithm, expiresIn: '2h' }),
    );
  }
  return {
    providers: [JwtStrategy, { provide: APP_GUARD, useClass: class extends AuthGuard('jwt') {} }],
    calls: () => ({ tokens }),
  };
}

export const usualRecipe = () => recipe({ asKeyObject: false });
export const tunedRecipe = () => recipe({});

export async function denyList() {
  const { Redis } = await import('ioredis');
  const redis = new Redis(REDIS_URL, { enableAutoPipelining: true });
  return recipe({
    check: async (claims) => !(await redis.exists(`gatehouse-bench:denied:${claims.jti}`)) && claims,
  });
}

export async function typeormLookUp({ algorithm }) {
  const columns = {
    id: { type: 'varchar', primary: true },
    name: { type: 'varchar' },
    enabled: { type: 'boolean' },
  };
  const User = new EntitySchema({ name: 'user', columns });
  const source = await new DataSource({
    type: 'better-sqlite3',
    database: ':memory:',
    entities: [User],
    synchronize: true,
  }).initialize();
  const users = source.getRepository(User);
  return recipe({
    algorithm,
    check: ({ sub }) => users.findOneBy({ id: sub, enabled: true }),
    onUser: (id) => users.insert({ id, name: id, enabled: true }),
  });
}

export async function betterAuth() {
  const [{ betterAuth }, { bearer }, { getMigrations }, { fromNodeHeaders }, { default: Sqlite }] =
    await Promise.all(
      [
        'better-auth',
        'better-auth/plugins',
        'better-auth/db/migration',
        'better-auth/node',
        'better-sqlite3',
      ].map((name) => import(name)),
    );
  const options = {
    database: new Sqlite(':memory:'),
    secret: SECRET,
    baseURL: 'http://127.0.0.1',
    plugins: [bearer()],
    telemetry: { enabled: false },
  };
  await (await getMigrations(options)).runMigrations();
  const auth = betterAuth(options);

  async function tokens(count) {
    const { internalAdapter } = await auth.$context;
    const made = [];
    while (made.length < count) {
      const user = await internalAdapter.createUser({ name: 'user', email: `u${made.length}@example.com` });
      const { token } = await internalAdapter.createSession(user.id);
      // Signed, as its login hands them out. An unsigned one costs it a second HMAC.
      made.push(`${token}.${createHmac('sha256', SECRET).update(token).digest('base64')}`);
    }
    return made;
  }
  const canActivate = async (context) => {
    const request = context.switchToHttp().getRequest();
    request.user = (await auth.api.getSession({ headers: fromNodeHeaders(request.headers) }))?.user;
    return request.user !== undefined;
  };
  return { providers: [guardOf(canActivate)], calls: () => ({ tokens }) };
}
