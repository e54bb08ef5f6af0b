import type { ModuleRef } from '@nestjs/core';
import type { Settings } from '../../config/settings.js';
import { BearerScheme } from './bearer/bearer.scheme.js';
import type { Scheme } from './scheme.js';

type SchemeSettings = Settings['schemes'][string];
type SchemeClass<Options> = new (name: string, options: Options, services: ModuleRef) => Scheme;

/** A new type of scheme is a folder beside this file, and a line here. */
const SCHEME_TYPES: { [Options in SchemeSettings as Options['type']]: SchemeClass<Options> } = {
  bearer: BearerScheme,
};

const ALWAYS_THERE: Settings['schemes'] = { bearer: { type: 'bearer' } };

export function createSchemes(configured: Settings['schemes'], services: ModuleRef): Map<string, Scheme> {
  return new Map(
    Object.entries({ ...ALWAYS_THERE, ...configured }).map(([name, options]) => {
      const Type = SCHEME_TYPES[options.type];
      return [name, new Type(name, options, services)];
    }),
  );
}
