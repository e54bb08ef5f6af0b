/** One step of a pattern over a sequence: the characters of a segment, or the segments of a path. */
export interface Step<Item> {
  /** Takes any number of items, or none. */
  readonly repeats: boolean;
  readonly accepts: (item: Item) => boolean;
}

/**
 * Where each step begins in `items`, then where the last one ends; undefined when there is no match.
 * Earlier steps take as much as they can. Time is steps × items at worst, so no path can make it backtrack.
 */
export function align<Item>(steps: readonly Step<Item>[], items: readonly Item[]): number[] | undefined {
  const width = items.length + 1;
  // fits[step * width + item]: the steps from `step` on match the items from `item` on.
  const fits = new Uint8Array((steps.length + 1) * width);
  fits[steps.length * width + items.length] = 1;
  for (let step = steps.length - 1; step >= 0; step--) {
    const { repeats, accepts } = steps[step] as Step<Item>;
    for (let item = items.length; item >= 0; item--) {
      const here = step * width + item;
      const rest = item < items.length && fits[here + 1 + (repeats ? 0 : width)] === 1;
      if ((repeats && fits[here + width]) || (rest && accepts(items[item] as Item))) fits[here] = 1;
    }
  }
  if (!fits[0]) return undefined;

  const starts = [0];
  let item = 0;
  steps.forEach(({ repeats, accepts }, step) => {
    if (!repeats) item++;
    else while (item < items.length && fits[step * width + item + 1] && accepts(items[item] as Item)) item++;
    starts.push(item);
  });
  return starts;
}

/** Whether some sequence could match both patterns, given a test for two steps that take one item. */
export function intersects<Part>(
  left: readonly Part[],
  right: readonly Part[],
  repeats: (part: Part) => boolean,
  meet: (a: Part, b: Part) => boolean,
): boolean {
  const width = right.length + 1;
  const reached = new Set([0]);
  for (const state of reached) {
    const [a, b] = [left[Math.floor(state / width)], right[state % width]];
    if (a === undefined && b === undefined) return true;
    const either = (a !== undefined && repeats(a)) || (b !== undefined && repeats(b));
    if (either && a !== undefined) reached.add(state + width);
    if (either && b !== undefined) reached.add(state + 1);
    if (!either && a !== undefined && b !== undefined && meet(a, b)) reached.add(state + width + 1);
  }
  return false;
}
