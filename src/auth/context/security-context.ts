import { Injectable } from '@nestjs/common';
import { authorityName, roleName, type AuthorityName, type RoleName } from '../../access/authority-names.js';
import { AuthoritySet } from '../../access/authority-set.js';
import { currentCall } from '../../access/methods/current-call.js';
import { Caller, type Identity, type Principal } from '../../access/principal.js';
import type { RoleGraph } from '../../access/role-graph.js';
import { RoleDirectory } from '../../users/roles/role-directory.js';

/** Someone who is not a user: a job, a script, a test. */
export interface Persona {
  name?: string;
  /** Default: the name. */
  id?: string;
  email?: string;
  /** With all that they include. */
  roles?: readonly RoleName[];
  /** Held besides those of the roles. */
  authorities?: readonly AuthorityName[];
}

@Injectable()
export class SecurityContext {
  /** @internal */
  isTracking = false;

  /** @internal */
  constructor(private readonly directory: RoleDirectory) {}

  /** Who the current request or `runAs` is for. Undefined for an anonymous caller, and outside of both. */
  get principal(): Principal | undefined {
    const call = currentCall.getStore();
    if (!call && !this.isTracking) {
      throw new Error(
        'Requests are not tracked, since no provider injects SecurityContext. Set securityContext: true.',
      );
    }
    return call?.facts.principal;
  }

  /** Runs `work`, and all that it awaits, as `who`. The authorities are those of this moment. */
  runAs<T>(who: Principal | Persona, work: () => T): T {
    return runAs(
      who instanceof Caller ? who : principalFor(who as Persona, this.directory.graph, 'run-as'),
      work,
    );
  }
}

export function runAs<T>(principal: Caller, work: () => T): T {
  return currentCall.run({ facts: { principal, params: {} } }, work);
}

export function principalFor(
  persona: Persona,
  graph: RoleGraph,
  scheme: string,
  more?: Partial<Identity>,
): Caller {
  const { name = 'system', id = name, email, roles = [], authorities = [] } = persona;
  const named = roles.map(roleName);
  const held = new AuthoritySet([
    ...named,
    ...graph.authoritiesOf(named).all,
    ...authorities.map(authorityName),
  ]);
  return new Caller({ id, name, email, scheme, provider: scheme, ...more }, held);
}
