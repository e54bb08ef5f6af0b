import { NestFactory } from '@nestjs/core';
import { bearer, clientOf } from '../../../test/support/client.js';
import { secretOf, startIssuer } from '../../../test/support/peers/issuer.js';
import { atEnd } from '../../../test/support/setup.js';
import { BillingModule } from '../src/billing.js';
import { OrdersModule } from '../src/orders.js';

async function serve(module) {
  const app = await NestFactory.create(module, {
    logger: false,
    abortOnError: false,
    forceCloseConnections: true,
  });
  atEnd(() => app.close());
  await app.listen(0, '127.0.0.1');
  return app.getUrl();
}

it('keeps two tenants apart across two services', async () => {
  const issuer = await startIssuer();
  const realms = issuer.urlOf('').slice(0, -1);
  const billing = await serve(BillingModule.with({ realms }));
  const orders = await serve(OrdersModule.with({ realms, billing, clientSecret: secretOf('api') }));
  const [acme, globex] = [
    bearer(await issuer.token('acme', { audience: 'shop', scope: 'write' })),
    bearer(await issuer.token('globex', { audience: 'shop' })),
  ];

  await clientOf(orders, acme).post('/t/acme/orders').expect(201);
  await clientOf(orders, acme).get('/t/acme/orders').expect(200, { invoices: 1 });
  await clientOf(orders, globex).get('/t/globex/orders').expect(200, { invoices: 0 });
  await clientOf(orders, globex).get('/t/acme/orders').expect(401);
  await clientOf(billing, globex).get('/t/acme/invoices').expect(401);
  await clientOf(billing, acme).post('/internal/invoices/acme').expect(401);
});
