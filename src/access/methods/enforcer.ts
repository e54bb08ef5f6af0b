import { types } from 'node:util';
import { from, mergeMap, Observable } from 'rxjs';
import { ConfigurationError } from '../../runtime/errors.js';
import { andThen } from '../../runtime/eventually.js';
import type { Class } from '../annotations.js';
import { denied } from '../decision.js';
import { errorFor } from '../denial-error.js';
import type { Scope } from '../expression/scope.js';
import { firstUnmet } from '../first-unmet.js';
import type { Method } from '../handler-kinds.js';
import { compilePlan, LOGIN_REQUIRED, type Plan, type Requirement } from '../plan.js';
import { leavesOf, type Facts } from '../rule.js';
import { denialOf } from '../unmet-denial.js';
import { currentCall, type CurrentCall } from './current-call.js';
import { parameterNames } from './parameter-names.js';
import { screenResult } from './result-rules.js';

/** Stands between a method and its callers. */
export interface Enforcer {
  readonly plan?: Plan;
  invoke(self: object, method: Method, args: unknown[]): unknown;
}

export const PASS_THROUGH: Enforcer = { invoke: (self, method, args) => method.apply(self, args) };

const NO_CALL: CurrentCall = { facts: { principal: undefined, params: {} } };

function refuserFor({ facts, refuse = errorFor }: CurrentCall): (unmet: Requirement) => Error {
  const { principal } = facts;
  return (failed) =>
    refuse(principal ? denialOf(principal, failed) : denied('unauthenticated', failed.unmet));
}

function hasResultRules(plan: Plan): boolean {
  return plan.after.length + plan.filters.length > 0;
}

/** The guard has already checked a handler's caller; only the result is left. */
export function handlerEnforcer(plan: Plan): Enforcer {
  if (!hasResultRules(plan)) return PASS_THROUGH;
  return {
    invoke(self, method, args) {
      const call = currentCall.getStore() ?? NO_CALL;
      return screenResult(method.apply(self, args), plan, call.facts, refuserFor(call));
    },
  };
}

export function providerEnforcer(
  type: Class,
  name: string,
  original: Method,
  functions: Scope['functions'],
): Enforcer {
  const place = `${type.name}.${name}`;
  const names = parameterNames(original);
  const declared = Reflect.getMetadata('design:paramtypes', type.prototype as object, name) as
    unknown[] | undefined;
  const keys = Array.from({ length: Math.max(names.length, declared?.length ?? 0) }, (_, index) =>
    [names[index], `p${index}`].filter((key) => key !== undefined),
  );
  const plan = compilePlan(type, name, { subject: `${name}()`, params: keys.flat(), inputs: [], functions });
  const before = plan.before.length > 0 ? plan.before : [LOGIN_REQUIRED];

  const returns: unknown = Reflect.getMetadata('design:returntype', type.prototype as object, name);
  const returnsPromise = types.isAsyncFunction(original) || returns === Promise;
  const returnsObservable = returns === Observable;
  // A promise where the caller expects a plain value is truthy, which could read as a yes.
  const mustWait = (): ConfigurationError =>
    new ConfigurationError(`${place}: its rule is async, but the method is not. Make the method async.`);
  const leaves = [...before, ...plan.after, ...plan.filters].flatMap(({ rule }) => leavesOf(rule));
  if (!returnsPromise && !returnsObservable && leaves.some((leaf) => leaf.kind === 'test' && leaf.isAsync)) {
    throw mustWait();
  }

  function invoke(self: object, method: Method, args: unknown[]): unknown {
    const call = currentCall.getStore() ?? NO_CALL;
    const refuse = refuserFor(call);
    const params = Object.fromEntries(keys.flatMap((both, index) => both.map((key) => [key, args[index]])));
    const facts: Facts = { principal: call.facts.principal, address: call.facts.address, params };
    const proceed = (unmet: Requirement | undefined): unknown => {
      if (unmet) throw refuse(unmet);
      const result = method.apply(self, args);
      return hasResultRules(plan) ? screenResult(result, plan, facts, refuse) : result;
    };

    const verdict = firstUnmet(before, facts);
    if (!(verdict instanceof Promise) || returnsPromise) return andThen(verdict, proceed);
    if (returnsObservable)
      return from(verdict).pipe(mergeMap((unmet) => proceed(unmet) as Observable<unknown>));
    verdict.catch(() => undefined);
    throw mustWait();
  }

  return { plan, invoke: returnsPromise ? async (...call) => await invoke(...call) : invoke };
}
