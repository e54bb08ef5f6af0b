// One small JSON route behind the guard that the parent process names. The parent calls it over IPC.
import 'reflect-metadata';
import { executionAsyncResource } from 'node:async_hooks';
import { Controller, Get, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { gatehouse } from './gatehouse.js';
import * as peers from './peers.js';

// If a full collection finds none of nextTick's records alive, V8 makes every later one on a slow path.
// That costs a process up to a tenth of its throughput, by chance and whatever its guard, so each keeps one.
process.nextTick(() => (globalThis.keptTick = executionAsyncResource()));

const { adapter = 'fastify', guard, ...settings } = JSON.parse(process.argv[2]);
const { decorators = [], imports, providers, calls } = await { gatehouse, ...peers }[guard](settings);

class ItemsController {
  read() {
    return { id: 1, name: 'item' };
  }
}
const read = Object.getOwnPropertyDescriptor(ItemsController.prototype, 'read');
Object.defineProperty(
  ItemsController.prototype,
  'read',
  Reflect.decorate([...decorators, Get(':id')], ItemsController.prototype, 'read', read),
);
Controller('items')(ItemsController);

class BenchModule {}
Module({ imports, providers, controllers: [ItemsController] })(BenchModule);

const http = adapter === 'express' ? new ExpressAdapter() : new FastifyAdapter();
const app = await NestFactory.create(BenchModule, http, { logger: ['error'], forceCloseConnections: true });
await app.listen(0, '127.0.0.1');

process.on('message', async ({ name, args }) => process.send({ result: await calls(app)[name](...args) }));
process.on('disconnect', () => app.close().finally(() => process.exit()));
process.send({ result: `http://127.0.0.1:${app.getHttpServer().address().port}` });
