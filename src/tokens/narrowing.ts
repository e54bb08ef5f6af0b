import { authorityName, roleName } from '../access/authority-names.js';
import type { AuthoritySet } from '../access/authority-set.js';
import type { RoleGraph } from '../access/role-graph.js';
import { namesOf } from '../http/field.js';
import { refusal } from '../runtime/errors.js';

export const authorityList = namesOf(authorityName);

/** The limit that `asked` stands for. A role brings what it gives now, so that a later change to it widens nothing. */
export function limitFor(asked: readonly string[], held: AuthoritySet, graph: RoleGraph): string[] {
  const names = asked.map(authorityName);
  const lacked = names.find((name) => !held.has(name));
  if (lacked) {
    const asRole = roleName(lacked.slice('OP_'.length));
    const hint = held.has(asRole) ? ` For the role, write ${asRole}.` : '';
    throw refusal('escalation_refused', `The owner does not hold ${lacked}.${hint}`);
  }
  const given = graph.authoritiesOf(names.filter((name) => name.startsWith('ROLE_'))).all;
  return [...new Set([...names, ...given.filter((name) => held.has(name))])].sort();
}
