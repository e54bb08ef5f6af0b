import {
  ADMIN_ROLE,
  BUILT_IN_OPERATIONS,
  operationName,
  roleName,
  USER_ROLE,
} from '../../access/authority-names.js';
import type { RoleDefinition, RoleGraph } from '../../access/role-graph.js';
import type { Settings } from '../../config/settings.js';
import { ConfigurationError } from '../../runtime/errors.js';
import { didYouMean } from '../../runtime/suggestion.js';
import { fullNames } from './role-directory.js';

export type Declaration = Record<string, RoleDefinition>;

const EMPTY: RoleDefinition = { includes: [], operations: [] };

export function readDeclaration(roles: NonNullable<Settings['roles']>): Declaration {
  const declaration: Declaration = {};
  for (const [key, { includes, operations }] of Object.entries(roles)) {
    const name = roleName(key);
    if (declaration[name])
      throw new ConfigurationError(`roles.${key} declares ${name} a second time. Join the two.`);
    declaration[name] = {
      includes: fullNames(includes, roleName),
      operations: fullNames(operations, operationName),
    };
  }
  return declaration;
}

/**
 * The three-way merge: carries what changed from `before` to `now` into the roles that `graph` has.
 * Returns the roles that have to be written. One that is no longer declared only loses what it was declared with.
 */
export function mergeDeclaration(
  graph: RoleGraph,
  before: Declaration,
  now: Declaration,
): Map<string, RoleDefinition> {
  const merged = new Map<string, RoleDefinition>();
  for (const name of new Set([ADMIN_ROLE, USER_ROLE, ...Object.keys(before), ...Object.keys(now)])) {
    const stored = graph.roles.get(name);
    const [old = EMPTY, wanted = EMPTY] = [before[name], now[name]];
    const isBuiltIn = name === ADMIN_ROLE || name === USER_ROLE;
    const wasDeletedByAdmin = !stored && before[name] && (!now[name] || isSameRole(old, wanted));
    if (wasDeletedByAdmin && !isBuiltIn) continue;

    const merge = (part: keyof RoleDefinition, always: readonly string[] = []): string[] => {
      const added = wanted[part].filter((item) => !stored || !old[part].includes(item));
      const kept = (stored?.[part] ?? []).filter(
        (item) => !old[part].includes(item) || wanted[part].includes(item),
      );
      return [...new Set([...kept, ...added, ...always])].sort();
    };
    const role = {
      includes: merge('includes'),
      operations: merge('operations', name === ADMIN_ROLE ? BUILT_IN_OPERATIONS : []),
    };
    if (!stored || !isSameRole(stored, role)) merged.set(name, role);
  }
  refuseMistakes(graph.with(merged), merged, now);
  return merged;
}

function refuseMistakes(
  graph: RoleGraph,
  merged: ReadonlyMap<string, RoleDefinition>,
  now: Declaration,
): void {
  for (const [name, { includes }] of merged) {
    const place = `roles.${name.slice('ROLE_'.length)}`;
    const unknown = includes.find((included) => !graph.roles.has(included));
    if (unknown) {
      const hint = now[unknown]
        ? ' An admin deleted it: create it again, or change its declaration.'
        : didYouMean(unknown, graph.roles.keys()) || ' Declare it too.';
      throw new ConfigurationError(`${place} includes ${unknown}, which does not exist.${hint}`);
    }
    const cycle = graph.cycleThrough(name);
    if (cycle)
      throw new ConfigurationError(`${place} includes itself: ${cycle.join(' > ')}. Remove one of these.`);
  }
}

function isSameRole(a: RoleDefinition, b: RoleDefinition): boolean {
  const flat = (role: RoleDefinition): string => [...role.includes, ...role.operations].sort().join(' ');
  return flat(a) === flat(b);
}
