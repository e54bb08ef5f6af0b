import { denied, type Denial } from './decision.js';
import { forecast } from './forecast.js';
import type { Requirement } from './plan.js';
import type { Caller } from './principal.js';
import { leavesOf, type LeafRule } from './rule.js';

/** Why a known caller is refused. It is told when a second factor is what it lacks, since it can mend that. */
export function denialOf(principal: Caller, { rule, unmet }: Requirement): Denial {
  const { held, terms } = principal;
  const facts = { principal, params: {} };
  const awaitsSecondFactor = (leaf: LeafRule): boolean =>
    leaf.kind === 'authority'
      ? held.truthOf(leaf.name) === undefined
      : leaf.kind === 'test' && leaf.isAboutSecondFactor === true && leaf.check(facts) !== true;
  const wouldHelp =
    !terms?.limit && leavesOf(rule).some(awaitsSecondFactor) && forecast(rule, held.whole ?? held) !== 'deny';
  return wouldHelp
    ? denied('step_up_required', `${unmet}, and that needs a second factor`)
    : denied('access_denied', unmet);
}
