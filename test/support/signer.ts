import { generateKeyPairSync } from 'node:crypto';
import { SignJWT } from 'jose';

/** A key with which a test signs as an outside issuer would. */
export function newSigner(kid = 'key-1') {
  const { privateKey, publicKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
  return {
    jwk: { ...publicKey.export({ format: 'jwk' }), kid },
    pem: publicKey.export({ type: 'spki', format: 'pem' }),
    sign: (claims, header = { alg: 'RS256', kid }) =>
      new SignJWT(claims).setProtectedHeader(header).sign(privateKey),
  };
}
