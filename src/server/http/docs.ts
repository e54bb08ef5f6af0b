import type { INestApplication } from '@nestjs/common';
import { DocumentBuilder, SwaggerModule, type OpenAPIObject } from '@nestjs/swagger';
import { addSecurityToOpenApi } from '../../index.js';
import { VERSION } from '../version.js';

/** Serves `/docs` and `/docs-json`. Returns the path of the login route, unless that is switched off. */
export function serveDocs(app: INestApplication): string | undefined {
  const outline = new DocumentBuilder()
    .setTitle('Gatehouse')
    .setVersion(VERSION)
    .setDescription('Press **Authorize**, give your username and password, and try the calls.')
    .build();
  const document = addSecurityToOpenApi(app, SwaggerModule.createDocument(app, outline));
  const [loginPath] =
    Object.entries(document.paths).find(([, item]) => item.post?.operationId === 'LoginController_login') ??
    [];
  if (loginPath) offerLogin(document, loginPath);
  SwaggerModule.setup('docs', app, document, { customSiteTitle: 'Gatehouse API' });
  return loginPath;
}

/** Swagger UI shows a login form for OAuth's password flow, and sends the token that it gets as a bearer token. */
function offerLogin(document: OpenAPIObject, tokenUrl: string): void {
  const components = (document.components ??= {});
  components.securitySchemes = {
    login: {
      type: 'oauth2',
      description: 'Leave the client fields empty.',
      flows: { password: { tokenUrl, scopes: {} } },
    },
    ...components.securitySchemes,
  };
  for (const item of Object.values(document.paths)) {
    for (const { security } of Object.values(item) as { security?: object[] }[]) {
      if (security?.some((requirement) => 'bearer' in requirement)) security.push({ login: [] });
    }
  }
}
