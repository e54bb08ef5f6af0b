import { BUILT_IN_OPERATIONS } from '../access/authority-names.js';
import { denied } from '../access/decision.js';
import { errorFor } from '../access/denial-error.js';
import { termsOf } from '../access/principal.js';
import type { RoleGraph } from '../access/role-graph.js';
import type { Actor } from '../audit/actor.js';
import { refusal } from '../runtime/errors.js';

// Nobody gains authority through the API. Someone who manages roles could give themselves anything, so is exempt.
// A narrowed credential never is, and hands out no admin operation, with which it could make itself a wider one.

export function isNarrowed({ principal }: Actor): boolean {
  return termsOf(principal)?.derivation?.isNarrowed === true;
}

function lackedBy(by: Actor, authorities: readonly string[]): string | undefined {
  const { principal } = by;
  if (!principal || (principal.hasAuthority('OP_MANAGE_ROLES') && !isNarrowed(by))) return undefined;
  return authorities.find((authority) => !principal.hasAuthority(authority));
}

export function refuseUnlessRoleManager({ principal }: Actor): void {
  if (principal && !principal.hasAuthority('OP_MANAGE_ROLES'))
    throw refusal('escalation_refused', 'Changing roles needs OP_MANAGE_ROLES.');
}

export function refuseHandingOut(by: Actor, authorities: readonly string[]): void {
  const lacked = lackedBy(by, authorities);
  if (lacked) throw refusal('escalation_refused', `You cannot hand out ${lacked}, which you do not hold.`);
  const administrative = isNarrowed(by) && authorities.find((name) => BUILT_IN_OPERATIONS.includes(name));
  if (administrative) {
    throw refusal(
      'escalation_refused',
      `A narrowed token or key cannot hand out ${administrative}, or change who has it.`,
    );
  }
}

export function refuseGivingMore(by: Actor, graph: RoleGraph, roles: readonly string[]): void {
  refuseHandingOut(by, graph.authoritiesOf(roles).all);
}

export function refuseChangingSuperior(by: Actor, graph: RoleGraph, theirRoles: readonly string[]): void {
  if (lackedBy(by, graph.authoritiesOf(theirRoles).all)) {
    throw refusal('escalation_refused', 'You cannot change a user who holds an authority that you do not.');
  }
}

/** For what a user does to their own account, which would outlast an API key or an exchanged token. */
export function refuseUnlessLogin({ principal }: Actor): void {
  if (termsOf(principal)?.derivation) {
    throw refusal(
      'escalation_refused',
      'This call needs a login. An API key or an exchanged token cannot make it.',
    );
  }
}

/** For what adds a way into the account, which whoever finds a remembered browser must not do. */
export function refuseUnlessFreshLogin(by: Actor): void {
  refuseUnlessLogin(by);
  if (termsOf(by.principal)?.isRemembered)
    throw errorFor(denied('fresh_login_required', 'the login is a remembered one'));
}
