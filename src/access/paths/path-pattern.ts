import { ConfigurationError } from '../../runtime/errors.js';
import { SegmentPattern, type Variables } from './segment-pattern.js';
import { align, intersects } from './wildcards.js';

/** An ant pattern: `?` is a character, `*` any run of them, `{name}` a variable, and `**` any segments. */
export class PathPattern {
  readonly segments: readonly SegmentPattern[];
  readonly variables: readonly string[];
  /** How many segments stand before the first `**`; all of them when there is none. */
  readonly fixedLength: number;

  constructor(readonly text: string) {
    if (!text.startsWith('/')) throw new ConfigurationError(`"${text}" must start with a slash.`);
    this.segments = text.split('/').flatMap((part) => (part === '' ? [] : [new SegmentPattern(part)]));
    this.variables = this.segments.flatMap((segment) => segment.variables);
    const repeated = this.variables.find((name, index) => this.variables.indexOf(name) !== index);
    if (repeated) throw new ConfigurationError(`"${text}" names {${repeated}} twice.`);
    const open = this.segments.findIndex((segment) => segment.repeats);
    this.fixedLength = open === -1 ? this.segments.length : open;
  }

  /** The variables, or undefined when the path does not match. */
  match(path: readonly string[], ignoreCase: boolean): Variables | undefined {
    const starts = this.locate(path, (segment, item) => segment.match(item, ignoreCase));
    if (!starts) return undefined;
    const found: Variables = {};
    const matches = this.segments.every(
      (segment, index) => segment.repeats || segment.match(path[starts(index)] ?? '', ignoreCase, found),
    );
    return matches ? found : undefined;
  }

  /** True only if every path that `other` matches is matched by this too. */
  covers(other: PathPattern, ignoreCase: boolean): boolean {
    const covers = (segment: SegmentPattern, item: SegmentPattern): boolean =>
      segment.covers(item, ignoreCase);
    const starts = this.locate(other.segments, covers);
    return (
      starts !== undefined &&
      this.segments.every(
        (segment, index) =>
          segment.repeats || covers(segment, other.segments[starts(index)] as SegmentPattern),
      )
    );
  }

  overlaps(other: PathPattern, ignoreCase: boolean): boolean {
    return intersects(
      this.segments,
      other.segments,
      (segment) => segment.repeats,
      (a, b) => a.overlaps(b, ignoreCase),
    );
  }

  /** Which item each segment would have to match. Only a `**` in the middle needs a search. */
  private locate<Item>(
    items: readonly Item[],
    accepts: (segment: SegmentPattern, item: Item) => boolean,
  ): ((index: number) => number) | undefined {
    const { segments, fixedLength } = this;
    if (fixedLength === segments.length) return items.length === fixedLength ? same : undefined;
    if (fixedLength === segments.length - 1) return items.length >= fixedLength ? same : undefined;
    const steps = segments.map((segment) => ({
      repeats: segment.repeats,
      accepts: (item: Item) => segment.repeats || accepts(segment, item),
    }));
    const starts = align(steps, items);
    return starts && ((index) => starts[index] as number);
  }
}

const same = (index: number): number => index;
