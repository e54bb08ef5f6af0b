// An app with the options in its argument. It prints what it would send, since no configuration file can give a sender.
import { NestFactory } from '@nestjs/core';
import { SecurityModule } from '../../dist/index.js';

const security = SecurityModule.forRoot({
  ...JSON.parse(process.argv[2]),
  mail: { send: ({ to }) => console.log(`Mail to ${to}`) },
  mfa: { senders: { sms: ({ code }) => console.log(`Code ${code}`) } },
});
const app = await NestFactory.create(security, { logger: ['error'] });
await app.listen(0, '127.0.0.1');
console.log(`Listening on ${await app.getUrl()}`);
