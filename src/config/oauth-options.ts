import type { AuthorityName, RoleName } from '../access/authority-names.js';

export const GRANTS = [
  'authorization_code',
  'refresh_token',
  'client_credentials',
  'device_code',
  'password',
] as const;
export type GrantName = (typeof GRANTS)[number];

/** An app or a service that may ask us for tokens. */
export interface OAuthClientOptions {
  /** On the consent page. Default: its id. */
  name?: string;
  /** Without one it is a public client. Give two while you change it. */
  secret?: string | readonly string[];
  grants: readonly GrantName[];
  /** Each is matched exactly. */
  redirectUris?: readonly string[];
  postLogoutRedirectUris?: readonly string[];
  /** Which of `oauth.scopes` it may ask for. Default: all. */
  scopes?: readonly string[];
  /** Which resources, besides us, it may ask for. Default: any. */
  resources?: readonly string[];
  /** What it holds when it acts for itself. */
  roles?: readonly RoleName[];
  /** For the company's own clients. */
  skipConsent?: boolean;
}

export interface OAuthOptions {
  clients?: Record<string, OAuthClientOptions>;
  /** What each scope lets a client do for a user, as far as the user may. */
  scopes?: Record<
    string,
    readonly AuthorityName[] | { authorities?: readonly AuthorityName[]; description?: string }
  >;
  /** The addresses and ranges from which tokens may be introspected. Default: any. */
  introspectFrom?: readonly string[];
}
