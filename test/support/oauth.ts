import * as openid from 'openid-client';
import { PASSWORD } from './setup.js';

export const CALLBACK = 'http://127.0.0.1:9/callback';

/** openid-client, set up by discovery. */
export function clientAt(issuer, id, secret) {
  const authentication = secret ? openid.ClientSecretBasic(secret) : openid.None();
  return openid.discovery(new URL(issuer), id, undefined, authentication, {
    execute: [openid.allowInsecureRequests, openid.enableNonRepudiationChecks],
  });
}

/** A browser without a screen. It keeps cookies, sends each request to the next of `nodes`, and stops at a page or at the client. */
export function newAgent(nodes) {
  const cookies = new Map();
  let turn = 0;
  const agent = {
    async go(address, form) {
      const url = new URL(address, nodes[0].origin);
      if (url.origin !== nodes[0].origin) return { url };
      const node = nodes[turn++ % nodes.length];
      const path = url.pathname + url.search;
      const request = form
        ? node.post(path).type('form').send(form).set('Origin', url.origin)
        : node.get(path);
      const response = await request.set({
        Accept: 'text/html',
        Cookie: [...cookies].map((pair) => pair.join('=')).join('; '),
      });
      for (const header of response.headers['set-cookie'] ?? []) {
        const [, name, value] = /^([^=]+)=([^;]*)/.exec(header);
        if (value) cookies.set(name, value);
        else cookies.delete(name);
      }
      return response.headers.location
        ? agent.go(response.headers.location)
        : { url, status: response.status, text: response.text };
    },

    /** Sends the page's form that has this button. */
    press(page, button, fields = {}) {
      const form = page.text
        .split('<form')
        .find((part, index) => index > 0 && new RegExp(`>\\s*${button}\\s*</button`).test(part));
      if (!form) throw new Error(`No button "${button}" in: ${page.text.replace(/<[^>]*>|\s+/g, ' ')}`);
      const plain = (text) => text.replace(/&#(\d+);/g, (_, code) => String.fromCharCode(code));
      const hidden = [...form.matchAll(/type="hidden" name="(\w+)" value="([^"]*)"/g)].map(
        ([, name, value]) => [name, plain(value)],
      );
      return agent.go(plain(/action="([^"]+)"/.exec(form)[1]), { ...Object.fromEntries(hidden), ...fields });
    },

    logIn: (page, username) => agent.press(page, 'Log in', { username, password: PASSWORD }),
  };
  return agent;
}

/** Begins the code flow. `finish` takes the address at which the browser came back. */
export async function authorization(client, parameters = {}) {
  const [verifier, state] = [openid.randomPKCECodeVerifier(), openid.randomState()];
  const challenge = {
    code_challenge: await openid.calculatePKCECodeChallenge(verifier),
    code_challenge_method: 'S256',
  };
  return {
    url: openid.buildAuthorizationUrl(client, {
      redirect_uri: CALLBACK,
      scope: 'openid',
      state,
      ...challenge,
      ...parameters,
    }).href,
    finish: ({ url }, options) =>
      openid.authorizationCodeGrant(
        client,
        url,
        { pkceCodeVerifier: verifier, expectedState: state },
        undefined,
        options,
      ),
  };
}
