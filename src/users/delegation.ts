import type { RoleGraph } from '../access/role-graph.js';
import type { Actor } from '../audit/actor.js';
import { refusal } from '../runtime/errors.js';

// Nobody gains authority through the API. Someone who manages roles could give themselves anything, so is exempt.

function isUnlimited({ principal }: Actor): boolean {
  return !principal || principal.hasAuthority('OP_MANAGE_ROLES');
}

function lackedBy(by: Actor, graph: RoleGraph, roles: readonly string[]): string | undefined {
  if (isUnlimited(by)) return undefined;
  return graph.authoritiesOf(roles).all.find((authority) => !by.principal?.hasAuthority(authority));
}

export function refuseUnlessRoleManager(by: Actor): void {
  if (!isUnlimited(by)) throw refusal('escalation_refused', 'Changing roles needs OP_MANAGE_ROLES.');
}

export function refuseGivingMore(by: Actor, graph: RoleGraph, roles: readonly string[]): void {
  const lacked = lackedBy(by, graph, roles);
  if (lacked) throw refusal('escalation_refused', `You cannot hand out ${lacked}, which you do not hold.`);
}

export function refuseChangingSuperior(by: Actor, graph: RoleGraph, theirRoles: readonly string[]): void {
  if (lackedBy(by, graph, theirRoles)) {
    throw refusal('escalation_refused', 'You cannot change a user who holds an authority that you do not.');
  }
}
