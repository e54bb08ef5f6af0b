import { types } from 'node:util';
import { truthOf } from './expression/calls.js';
import type { Principal } from './principal.js';
import type { Rule } from './rule.js';

/** What a rule written as a function is given. The rule runs before pipes: inputs are as they were sent. */
export interface RuleContext<Params = Record<string, unknown>, Body = unknown> {
  /** Never missing: an anonymous caller is refused without the function being called. */
  principal: Principal;
  /** Path variables, GraphQL arguments, or the arguments of a provider's method by name. */
  params: Params;
  query: Record<string, unknown>;
  body: Body;
  address: string | undefined;
}

/** Only `true` grants. */
export type RuleFunction<Context> = (context: Context) => boolean | PromiseLike<boolean>;

export function ruleFromFunction(decide: RuleFunction<never>, resultName?: string): Rule {
  return {
    kind: 'test',
    text: `${decide.name || 'function'}(…)`,
    needsLogin: true,
    isAsync: types.isAsyncFunction(decide),
    check: ({ principal, params, query = {}, body, address, result }) => {
      const context = {
        principal,
        params,
        query,
        body,
        address,
        ...(resultName && { [resultName]: result }),
      };
      return truthOf(decide(context as never));
    },
  };
}
