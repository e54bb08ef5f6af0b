import { ConfigurationError } from '../../runtime/errors.js';
import { align, intersects, type Step } from './wildcards.js';

/** A character, `?`, or `*`. A variable is a `?` and a `*` that bear its name, as it takes at least one. */
interface Atom {
  wild?: '?' | '*';
  char?: string;
  variable?: string;
}

export type Variables = Record<string, string>;

function foldCase(text: string, ignoreCase: boolean): string {
  return ignoreCase ? text.toLowerCase() : text;
}

/** The part of an ant pattern between two slashes. */
export class SegmentPattern {
  readonly variables: readonly string[];
  /** `**`, which stands for any number of segments. */
  readonly repeats: boolean;
  readonly isLiteral: boolean;
  /** `*` or a lone variable. These also match an empty segment, as Fastify's parameters do. */
  private readonly takesAll: boolean;
  private readonly atoms: readonly Atom[];

  constructor(readonly text: string) {
    this.repeats = text === '**';
    this.atoms = this.repeats ? [{ wild: '*' }] : parseAtoms(text);
    this.variables = this.atoms.flatMap(({ wild, variable }) => (variable && wild === '?' ? [variable] : []));
    this.isLiteral = this.atoms.every(({ wild }) => !wild);
    this.takesAll = /^(\*+|\{\w+\})$/.test(text);
  }

  /** On a match, writes the segment's variables into `found`. */
  match(segment: string, ignoreCase: boolean, found?: Variables): boolean {
    if (this.isLiteral) return foldCase(segment, ignoreCase) === foldCase(this.text, ignoreCase);
    if (this.takesAll) {
      if (found && this.variables[0]) found[this.variables[0]] = segment;
      return true;
    }
    const chars = [...segment];
    const steps = this.atoms.map(({ wild, char = '' }): Step<string> => {
      const wanted = foldCase(char, ignoreCase);
      return { repeats: wild === '*', accepts: (item) => !!wild || foldCase(item, ignoreCase) === wanted };
    });
    const starts = align(steps, chars);
    if (!starts || !found) return starts !== undefined;
    this.atoms.forEach(({ wild, variable }, index) => {
      if (variable && wild === '?') found[variable] = chars.slice(starts[index], starts[index + 2]).join('');
    });
    return true;
  }

  /** True only if every segment that `other` matches is matched by this too. */
  covers(other: SegmentPattern, ignoreCase: boolean): boolean {
    if (other.repeats) return this.repeats;
    if (other.isLiteral) return this.match(other.text, ignoreCase);
    if (this.takesAll || this.isLiteral) return this.takesAll;
    const steps = this.atoms.map((atom): Step<Atom> => ({
      repeats: atom.wild === '*',
      accepts: (item) =>
        atom.wild === '*' || (atom.wild ? item.wild !== '*' : sameChar(atom, item, ignoreCase)),
    }));
    return align(steps, other.atoms) !== undefined;
  }

  overlaps(other: SegmentPattern, ignoreCase: boolean): boolean {
    return intersects(
      this.atoms,
      other.atoms,
      ({ wild }) => wild === '*',
      (a, b) => !!a.wild || !!b.wild || sameChar(a, b, ignoreCase),
    );
  }
}

function sameChar(a: Atom, b: Atom, ignoreCase: boolean): boolean {
  return !b.wild && foldCase(a.char ?? '', ignoreCase) === foldCase(b.char ?? '', ignoreCase);
}

function parseAtoms(text: string): Atom[] {
  if (text.includes('**'))
    throw new ConfigurationError(`has "${text}", but ** must stand alone between slashes.`);
  if (/^:\w+$/.test(text))
    throw new ConfigurationError(`has "${text}". Write a variable as {${text.slice(1)}}.`);
  return [...text.matchAll(/\{([A-Za-z_]\w*)\}|./gsu)].flatMap(([char, variable]): Atom[] => {
    if (variable) return (['?', '*'] as const).map((wild) => ({ wild, variable }));
    if (char === '{' || char === '}') {
      throw new ConfigurationError(`has "${text}", but braces may hold only a variable's name, as in {id}.`);
    }
    return [char === '?' || char === '*' ? { wild: char } : { char }];
  });
}
