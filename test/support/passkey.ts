import { createHash, createPrivateKey, generateKeyPairSync, randomBytes, sign } from 'node:crypto';
import { isoCBOR } from '@simplewebauthn/server/helpers';

const sha256 = (data) => createHash('sha256').update(data).digest();
const text = (bytes) => Buffer.from(bytes).toString('base64url');
const [PRESENT_AND_VERIFIED, HAS_KEY] = [0x05, 0x40];

/** An authenticator in software. It is plain data, so that a fixture can keep it. */
export const newDevice = () => ({
  id: text(randomBytes(16)),
  key: generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey.export({ format: 'jwk' }),
});

function answer({ id }, type, origin, { challenge }, flags) {
  const clientData = JSON.stringify({ type, challenge, origin });
  const authData = Buffer.concat([sha256(new URL(origin).hostname), Buffer.of(flags, 0, 0, 0, 0)]);
  const wrap = (response) => ({
    id,
    rawId: id,
    type: 'public-key',
    response: { clientDataJSON: text(clientData), ...response },
  });
  return { clientData, authData, wrap };
}

export async function addPasskey(user, device, origin) {
  const options = (await user.post('/auth/passkeys/options').expect(200)).body;
  const { authData, wrap } = answer(
    device,
    'webauthn.create',
    origin,
    options,
    PRESENT_AND_VERIFIED | HAS_KEY,
  );
  const [x, y] = [device.key.x, device.key.y].map((part) => Uint8Array.from(Buffer.from(part, 'base64url')));
  const coseKey = isoCBOR.encode(
    new Map([
      [1, 2],
      [3, -7],
      [-1, 1],
      [-2, x],
      [-3, y],
    ]),
  );
  const attested = Buffer.concat([
    authData,
    Buffer.alloc(16),
    Buffer.of(0, 16),
    Buffer.from(device.id, 'base64url'),
    coseKey,
  ]);
  const attestation = new Map([
    ['fmt', 'none'],
    ['attStmt', new Map()],
    ['authData', Uint8Array.from(attested)],
  ]);
  await user
    .post('/auth/passkeys')
    .send({ name: 'a device', response: wrap({ attestationObject: text(isoCBOR.encode(attestation)) }) })
    .expect(204);
}

export async function passkeyLogin(app, device, origin) {
  const options = (await app.post('/auth/login/passkey/options').expect(200)).body;
  const { clientData, authData, wrap } = answer(
    device,
    'webauthn.get',
    origin,
    options,
    PRESENT_AND_VERIFIED,
  );
  const signature = sign(
    'sha256',
    Buffer.concat([authData, sha256(clientData)]),
    createPrivateKey({ key: device.key, format: 'jwk' }),
  );
  return app
    .post('/auth/login/passkey')
    .send({ response: wrap({ authenticatorData: text(authData), signature: text(signature) }) });
}
