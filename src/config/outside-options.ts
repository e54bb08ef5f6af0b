import type { Type } from '@nestjs/common';
import type { RoleName } from '../access/authority-names.js';
import type { Duration } from './duration.js';

type Claims = Readonly<Record<string, unknown>>;

export type RoleMapOption = Record<string, RoleName | readonly RoleName[]>;

export interface RoleMappingOptions {
  /** Held by everyone who comes from there. */
  roles?: readonly RoleName[];
  /** From their roles or groups to our roles. Any other is ignored. */
  roleMap?: RoleMapOption;
}

/** An outside issuer of access tokens. */
export interface IssuerOptions extends RoleMappingOptions {
  /** Exactly the `iss` of its tokens. Its keys are found by discovery, unless `jwksUri` or `key` is given. */
  issuer: string;
  /** A token must be meant for one of these. */
  audience: string | readonly string[];
  preset?: 'keycloak' | 'entra' | 'adfs' | 'auth0' | 'cognito' | 'okta' | 'gatehouse';
  jwksUri?: string;
  /** A public key or a certificate in PEM, or else a shared secret of at least 32 bytes. */
  key?: string;
  /** Each overrides the preset. A claim's own name is tried first, and then the name as a path with dots. */
  rolesClaim?: string;
  idClaim?: string;
  nameClaim?: string;
  /** Claims that a token must have, with these values. */
  claims?: Record<string, string | number | boolean>;
  /** Runs on every request, cached or not. Only `true` passes, and a failure gives 503. */
  check?: (claims: Claims) => boolean | PromiseLike<boolean>;
  /** Asks the issuer about opaque tokens (RFC 7662), and with `jwts` about JWTs too. Default for `cacheFor`: 1 minute. */
  introspection?: {
    url?: string;
    clientId: string;
    clientSecret: string;
    cacheFor?: Duration;
    jwts?: boolean;
  };
  /** How far the issuer's clock may be ahead. Default: 1 minute. */
  clockSkew?: Duration;
  /** Default: 5 seconds. */
  timeout?: Duration;
  unsafeAllowHttp?: boolean;
}

/** An LDAP directory. */
export interface DirectoryOptions extends RoleMappingOptions {
  /** `ldaps://`, or `ldap://` with `startTls`. Several are tried in turn. */
  url: string | readonly string[];
  preset?: 'openldap' | 'active-directory';
  startTls?: boolean;
  /** The certificates to trust in place of Node's own: PEM, or the path of such a file. */
  ca?: string;
  /** The account that searches. Default: anonymous. */
  bindDn?: string;
  bindPassword?: string;
  /** Where users are. */
  base: string;
  /** Such as `(uid={username})`. */
  filter?: string;
  attributes?: { id?: string; username?: string; email?: string };
  /** `filter` is for `by: search`, such as `(member={dn})`. A group directly under `base` can be mapped by its name alone. */
  groups?: { by?: 'memberOf' | 'search'; base?: string; filter?: string; nested?: boolean };
  /** For each server. Default: 5 seconds. */
  timeout?: Duration;
  unsafeAllowPlaintext?: boolean;
}

interface SignInOptions extends RoleMappingOptions {
  /** On the login page's button. Default: the provider's name. */
  label?: string;
  /** It always asks for a second factor, so its logins count as having one. */
  secondFactor?: boolean;
}

/** An OpenID Connect provider at which people log in. */
export interface OidcOptions
  extends
    SignInOptions,
    Pick<
      IssuerOptions,
      'issuer' | 'preset' | 'rolesClaim' | 'idClaim' | 'nameClaim' | 'claims' | 'timeout' | 'unsafeAllowHttp'
    > {
  clientId: string;
  clientSecret?: string;
  /** How those two are sent. Default: `basic`. */
  authentication?: 'basic' | 'post';
  /** Default: `openid profile email`. */
  scope?: string;
  /** More for the authorization request, such as `prompt`. */
  parameters?: Record<string, string>;
  /** Takes a logout token only if it is typed `logout+jwt`, which not every provider does. */
  strictLogoutTokens?: boolean;
}

/** A SAML 2.0 identity provider. */
export interface SamlOptions extends SignInOptions {
  /** Its entity id. */
  issuer: string;
  /** Its single sign-on address, for the redirect binding. */
  url: string;
  /** With which it signs assertions: PEM, or the path of such a file. */
  certificates: string | readonly string[];
  /** Ours. Default: the address of our metadata. */
  entityId?: string;
  /** Defaults: the NameID for `id` and `username`, `mail`, and `groups`. */
  attributes?: { id?: string; username?: string; email?: string; roles?: string };
}

/** Where a tenant's people come from: any of these. */
export interface Tenant {
  /** Where they log in with a browser. */
  login?: OidcOptions;
  issuer?: IssuerOptions;
  directory?: DirectoryOptions;
}

/** Knows the tenants that are not in the options. Its methods reject only when they cannot tell, which gives 503. */
export interface TenantResolver {
  find(id: string): Promise<Tenant | null | undefined>;
  /** The tenant's id, for a request whose path and host name none. `issuer` is not verified yet: never fetch it. */
  idOfIssuer?(issuer: string): Promise<string | null | undefined>;
}

export interface TenantsOptions {
  /** Such as `/t/{tenant}/**`, global prefix included. */
  path?: string;
  /** Such as `{tenant}.example.com`. */
  host?: string;
  list?: Record<string, Tenant>;
  /** A provider of the app's, or an instance. */
  resolver?: TenantResolver | Type<TenantResolver>;
  /** How long a node keeps the resolver's answer. Default: 1 minute. */
  cacheFor?: Duration;
}

/** A service that the app calls. */
export interface ClientOptions {
  /** Tokens are sent to this origin and no other. */
  baseUrl: string;
  /** Sends the caller's own token, in place of one got with client credentials. */
  relay?: boolean;
  /** Whose token endpoint is found by discovery, unless `tokenUrl` is given. */
  issuer?: string;
  tokenUrl?: string;
  clientId?: string;
  clientSecret?: string;
  /** How those two are sent. Default: `basic`. */
  authentication?: 'basic' | 'post';
  scope?: string;
  /** More for the token request, such as `resource` or `audience`. */
  parameters?: Record<string, string>;
  /** For the token request. Default: 5 seconds. */
  timeout?: Duration;
  unsafeAllowHttp?: boolean;
}
