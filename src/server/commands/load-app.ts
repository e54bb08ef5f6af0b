import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { DynamicModule, INestApplication, Type } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { AccessInspector } from '../../index.js';
import { loadConfiguration } from '../config/configuration.js';
import { ServerModule } from '../http/server.module.js';
import type { CommonFlags } from './output.js';

export interface AppFlags extends CommonFlags {
  module?: string;
  globalPrefix?: string;
}

interface Loaded {
  root: Type | DynamicModule;
  /** What the app's main file does before it listens: the global prefix, versioning. */
  configureApp?: (app: INestApplication) => unknown;
}

/** Builds the app's providers, but runs none of its hooks and opens no port. */
export async function inspectorOf(flags: AppFlags): Promise<AccessInspector> {
  const { root, configureApp }: Loaded = flags.module
    ? await importRoot(flags.module)
    : { root: ServerModule.with(loadConfiguration(flags.config).options) };
  const app = await NestFactory.create(root, { logger: false, abortOnError: false });
  await configureApp?.(app);
  if (flags.globalPrefix) app.setGlobalPrefix(flags.globalPrefix);
  try {
    return app.get(AccessInspector);
  } catch (cause) {
    throw new Error(`${flags.module} does not import SecurityModule from this copy of nest-gatehouse.`, {
      cause,
    });
  }
}

async function importRoot(file: string): Promise<Loaded> {
  if (!existsSync(file)) throw new Error(`There is no file ${file}. Build the app first.`);
  const namespace = (await import(pathToFileURL(resolve(file)).href)) as Record<string, unknown>;
  // A CommonJS file's exports are all under `default`.
  const exported: Record<string, unknown> = { ...(namespace.default as object | undefined), ...namespace };
  const isModule = (value: unknown): value is Type =>
    typeof value === 'function' && Reflect.hasMetadata('imports', value);
  const [only, ...others] = new Set(Object.values(exported).filter(isModule));
  const root = isModule(exported.AppModule) ? exported.AppModule : others.length === 0 && only;
  if (!root) throw new Error(`${file} must export one Nest module, or one named AppModule.`);
  return { root, configureApp: exported.configureApp as Loaded['configureApp'] };
}
