import { NestFactory } from '@nestjs/core';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { addSecurityToOpenApi } from 'nest-gatehouse';
import { AppModule, configureApp } from './app.module.js';

async function main(): Promise<void> {
  const app = await NestFactory.create(AppModule);
  configureApp(app);
  const document = SwaggerModule.createDocument(app, new DocumentBuilder().setTitle('Accounts').build());
  SwaggerModule.setup('docs', app, addSecurityToOpenApi(app, document));
  await app.enableShutdownHooks().listen(process.env.PORT ?? 3000, '127.0.0.1');
}

void main();
