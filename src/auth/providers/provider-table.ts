import type { ProviderSettings } from '../../config/provider-settings.js';
import { ConfigProvider } from './config/config.provider.js';
import { CustomProvider } from './custom/custom.provider.js';
import { HttpProvider } from './http/http.provider.js';
import { LdapProvider } from './ldap/ldap.provider.js';
import { OidcProvider } from './oidc/oidc.provider.js';
import type { Provider, ProviderContext } from './provider.js';
import { SamlProvider } from './saml/saml.provider.js';

type ProviderClass<Options> = new (options: Options, context: ProviderContext) => Provider;

/** A new type of provider is a folder beside this file, and a line here. */
const PROVIDER_TYPES: { [Options in ProviderSettings as Options['type']]: ProviderClass<Options> } = {
  config: ConfigProvider,
  http: HttpProvider,
  ldap: LdapProvider,
  oidc: OidcProvider,
  saml: SamlProvider,
  custom: CustomProvider,
};

export function createProvider(options: ProviderSettings, context: ProviderContext): Provider {
  return new (PROVIDER_TYPES[options.type] as ProviderClass<ProviderSettings>)(options, context);
}
