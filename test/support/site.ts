import { startApp } from './app.js';
import { freePort } from './processes.js';

/** It would run, and load an image, wherever it were taken for markup. */
export const HOSTILE = '<img src=x onerror="alert(1)">';

/** An app whose `issuer` is its own address on localhost, as links, passkeys and single sign-on need. */
export async function startSite({ options, port, ...setup } = {}) {
  port ??= await freePort();
  const origin = `http://localhost:${port}`;
  return Object.assign(
    await startApp({ ...setup, port, options: { pages: true, issuer: origin, ...options } }),
    { origin },
  );
}
