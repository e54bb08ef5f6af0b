import { Injectable } from '@nestjs/common';
import { ModuleRef } from '@nestjs/core';
import { InjectSettings, type Settings } from '../../config/settings.js';
import { at, ConfigurationError } from '../../runtime/errors.js';
import { didYouMean } from '../../runtime/suggestion.js';
import { ChangeFeed } from '../../storage/feed/change-feed.js';
import { CredentialCache } from '../../tokens/credential-cache.js';
import { RoleDirectory } from '../../users/roles/role-directory.js';
import { createSchemes } from './scheme-table.js';
import type { Scheme } from './scheme.js';

/** A scheme under its configured name, with its cache. */
export interface NamedScheme {
  readonly name: string;
  readonly scheme: Scheme;
  readonly cache: CredentialCache;
}

@Injectable()
export class SchemeRegistry {
  readonly all: readonly NamedScheme[];

  constructor(
    @InjectSettings() settings: Settings,
    services: ModuleRef,
    directory: RoleDirectory,
    feed: ChangeFeed,
  ) {
    this.all = [...createSchemes(settings.schemes, services)].map(([name, scheme]) => ({
      name,
      scheme,
      cache: new CredentialCache(settings.tokens.cacheSize, directory),
    }));
    feed.follow((changes) => this.all.forEach(({ cache }) => cache.forget(changes)));
  }

  resolve(names: readonly string[], place: string): NamedScheme[] {
    return at(place, () => {
      if (names.length === 0) throw new ConfigurationError('names no scheme.');
      return names.map((name) => {
        const found = this.all.find((candidate) => candidate.name === name);
        if (found) return found;
        const known = this.all.map((candidate) => candidate.name);
        const hint = didYouMean(name, known) || ` Add it under schemes, or use one of: ${known.join(', ')}.`;
        throw new ConfigurationError(`names the scheme "${name}", which is unknown.${hint}`);
      });
    });
  }
}
