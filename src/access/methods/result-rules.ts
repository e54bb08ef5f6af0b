import { concatMap, isObservable } from 'rxjs';
import { allOf, andThen, isThenable, type Eventually } from '../../runtime/eventually.js';
import { firstUnmet } from '../first-unmet.js';
import type { Plan, Requirement } from '../plan.js';
import type { Facts } from '../rule.js';

/** Applies @PostFilter and then @PostAuthorize to a value, a promise's value, or each value of an Observable. */
export function screenResult(
  returned: unknown,
  plan: Plan,
  facts: Facts,
  refuse: (unmet: Requirement) => Error,
): unknown {
  if (isThenable(returned)) return returned.then((value) => screenResult(value, plan, facts, refuse));
  if (isObservable(returned)) {
    return returned.pipe(concatMap(async (value) => await screenResult(value, plan, facts, refuse)));
  }

  const { principal, params, query, body, address } = facts;
  const about = (result: unknown): Facts => ({ principal, params, query, body, address, result });
  const kept = plan.filters.length > 0 ? filter(returned, plan.filters, about) : returned;
  return andThen(kept, (value) =>
    andThen(firstUnmet(plan.after, about(value)), (unmet) => {
      if (unmet) throw refuse(unmet);
      return value;
    }),
  );
}

function filter(
  value: unknown,
  filters: readonly Requirement[],
  about: (element: unknown) => Facts,
): unknown {
  const keep = (elements: unknown[]): Eventually<unknown[]> =>
    andThen(allOf(elements.map((element) => firstUnmet(filters, about(element)))), (unmet) =>
      elements.filter((_, index) => !unmet[index]),
    );

  if (value === undefined || value === null) return value;
  if (Array.isArray(value)) return keep(value);
  if (value instanceof Set) return andThen(keep([...(value as Set<unknown>)]), (kept) => new Set(kept));
  const { items } = value as { items?: unknown };
  if (!Array.isArray(items)) {
    throw new TypeError(`${filters[0]?.source} needs an array, a Set or { items } to filter.`);
  }
  // The prototype stays, because a serializer finds what to exclude through it.
  const copy = Object.create(Object.getPrototypeOf(value) as object | null) as object;
  return andThen(keep(items), (kept) => Object.assign(copy, value, { items: kept }));
}
