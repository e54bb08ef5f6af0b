import type { SchemeSettings } from '../../config/scheme-settings.js';
import { ApiKeyScheme } from './api-key/api-key.scheme.js';
import { BasicScheme } from './basic/basic.scheme.js';
import { BearerScheme } from './bearer/bearer.scheme.js';
import { CookieScheme } from './cookie/cookie.scheme.js';
import { AppScheme } from './custom/custom.scheme.js';
import { DigestScheme } from './digest/digest.scheme.js';
import { IssuerScheme } from './issuer/issuer.scheme.js';
import { NegotiateScheme } from './negotiate/negotiate.scheme.js';
import { PassportScheme } from './passport/passport.scheme.js';
import type { Scheme, SchemeContext } from './scheme.js';
import { TenantScheme } from './tenant/tenant.scheme.js';

type SchemeClass<Options> = new (options: Options, context: SchemeContext) => Scheme;

/** A new type of scheme is a folder beside this file, and a line here. */
const SCHEME_TYPES: { [Options in SchemeSettings as Options['type']]: SchemeClass<Options> } = {
  bearer: BearerScheme,
  'api-key': ApiKeyScheme,
  cookie: CookieScheme,
  basic: BasicScheme,
  digest: DigestScheme,
  issuer: IssuerScheme,
  tenant: TenantScheme,
  negotiate: NegotiateScheme,
  custom: AppScheme,
  passport: PassportScheme,
};

export function createScheme(options: SchemeSettings, context: SchemeContext): Scheme {
  return new (SCHEME_TYPES[options.type] as SchemeClass<SchemeSettings>)(options, context);
}
