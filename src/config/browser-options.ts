import type { RoleName } from '../access/authority-names.js';
import type { Duration } from './duration.js';

export interface CookieOptions {
  /** Default: `gatehouse`. Under https it gets the prefix `__Host-`, or `__Secure-` with `domain`. */
  name?: string;
  /** A parent domain, under which apps that share the database share the login. */
  domain?: string;
  /** Default: `lax`. */
  sameSite?: 'lax' | 'strict';
  /** Other origins whose pages may make unsafe requests with the cookie. */
  trustedOrigins?: readonly string[];
  /** How long a login lasts, and how long a remembered one counts as fresh. Default: 12 hours. */
  ttl?: Duration;
  /** How long "remember me" lasts. Default: 30 days. */
  rememberFor?: Duration | false;
}

export const PAGE_NAMES = [
  'login',
  'second-factor',
  'expired-password',
  'signup',
  'confirm-signup',
  'forgot',
  'reset',
  'verify',
  'logout',
  'consent',
  'device',
  'message',
] as const;

export interface PageField {
  name: string;
  label: string;
  type: 'text' | 'email' | 'password' | 'checkbox';
  autocomplete?: string;
  value?: string;
  optional?: boolean;
}

/** All that a page shows. Every text in it is plain, and may be a user's: escape it. */
export interface PageModel {
  page: (typeof PAGE_NAMES)[number];
  title: string;
  text?: string;
  /** Such as what an app asks for. */
  points: string[];
  error?: string;
  /** Each is posted to `action`, with its hidden and its visible fields. */
  forms: { action: string; hidden: Record<string, string>; fields: PageField[]; submit: string }[];
  /** Other ways to log in. */
  providers: { label: string; href: string }[];
  links: { label: string; href: string }[];
}

export interface PagesOptions {
  name?: string;
  /** A path, an https URL or a `data:` URL. */
  logo?: string;
  /** Of buttons and links, as `#rrggbb`. */
  colors?: { light?: string; dark?: string };
  /** Where a login that was asked for no page goes: by the first of these roles that the user holds, or else `home`. */
  landing?: Partial<Record<RoleName, string>>;
  /** Default: the account page. */
  home?: string;
  /** Default: true. */
  console?: boolean;
  /** Your own HTML for a page. */
  replace?: Partial<Record<PageModel['page'], (model: PageModel) => string | PromiseLike<string>>>;
}

export interface Mail {
  kind: 'reset' | 'verify' | 'confirm-signup' | 'already-signed-up';
  to: string;
  subject: string;
  text: string;
  link: string;
}

export interface MailOptions {
  /** Such as `smtps://user:password@mail.example.com`. With `smtp://`, any other machine must offer STARTTLS. */
  smtp?: string;
  from?: string;
  /** Your own sender, in place of `smtp`. */
  send?: (mail: Mail) => unknown;
}
