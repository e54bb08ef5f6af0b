import type { SecurityOptions } from 'nest-gatehouse';

/** Both services trust the same two realms, whose tokens are meant for the shop as a whole. */
export function tenantOptions(realms: string): SecurityOptions {
  const tenant = (id: string) => ({
    issuer: { issuer: `${realms}/${id}`, audience: 'shop', roleMap: { clerk: 'CLERK' } },
  });
  return {
    database: false,
    roles: { CLERK: { operations: ['READ_ORDER', 'PLACE_ORDER'] } },
    tenants: { path: '/t/{tenant}/**', list: { acme: tenant('acme'), globex: tenant('globex') } },
    defaultSchemes: ['tenant'],
  };
}
