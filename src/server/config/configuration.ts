import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { SecurityOptions } from '../../index.js';
import { readEnvironment, type Environment } from './environment.js';
import { readYamlFile } from './yaml-file.js';

export interface Configuration {
  host: string;
  port: number;
  /** The origins whose pages may call the API. */
  corsOrigins: string[];
  /** Checked by the module. */
  options: SecurityOptions;
}

const DEFAULT_FILES = ['gatehouse.yaml', 'gatehouse.yml'];

/** Each variable, and the option that it overrides. */
const VARIABLES = {
  HOST: 'host',
  PORT: 'port',
  DATABASE_URL: 'database',
  REDIS_URL: 'redis',
  GATEHOUSE_SECRET: 'secret',
  GATEHOUSE_PREVIOUS_SECRET: 'previousSecret',
  GATEHOUSE_ISSUER: 'issuer',
  GATEHOUSE_ADMIN_USERNAME: 'admin.username',
  GATEHOUSE_ADMIN_PASSWORD: 'admin.password',
};

export function loadConfiguration(
  file?: string,
  { folder = '.', variables = process.env } = {},
): Configuration {
  file ??= DEFAULT_FILES.map((name) => join(folder, name)).find((path) => existsSync(path));
  const environment = readEnvironment(join(folder, '.env'), variables);
  const given = withEnvironment(file === undefined ? {} : readYamlFile(file, environment), environment);
  const { host = '127.0.0.1', port = 3000, cors, ...options } = given;

  if (typeof host !== 'string') throw new Error('host (HOST) must be a name or an address.');
  if (
    !['string', 'number'].includes(typeof port) ||
    !/^\d{1,5}$/.test(`${port as number}`) ||
    Number(port) > 65_535
  ) {
    throw new Error('port (PORT) must be a whole number from 0 to 65535.');
  }
  return {
    host,
    port: Number(port),
    corsOrigins: originsIn(cors),
    options: { pages: String(options.database) !== 'false', ...options },
  };
}

function withEnvironment(
  options: Record<string, unknown>,
  environment: Environment,
): Record<string, unknown> {
  const merged = { ...options };
  for (const [variable, option] of Object.entries(VARIABLES)) {
    const value = environment[variable];
    const [name = '', field] = option.split('.');
    if (value === undefined || merged[name] === false) continue;
    merged[name] = field ? { ...(merged[name] as object | undefined), [field]: value } : value;
  }
  return merged;
}

function originsIn(cors: unknown): string[] {
  if (cors === undefined || cors === false) return [];
  const { origins, ...others } = (cors ?? {}) as { origins?: unknown };
  if (!Array.isArray(origins) || Object.keys(others).length > 0) {
    throw new Error('cors must be written as "cors: { origins: [https://app.example.com] }".');
  }
  return origins.map((origin: unknown, index) => {
    if (origin === '*') return origin;
    const url = typeof origin === 'string' && URL.canParse(origin) ? new URL(origin) : undefined;
    if (url?.pathname === '/' && url.origin !== 'null' && !url.host.includes('*')) return url.origin;
    throw new Error(
      `cors.origins[${index}] must be "*" or an origin such as https://app.example.com, without a path.`,
    );
  });
}
