import type { PathPattern } from './path-pattern.js';

interface Node {
  /** Positions of the patterns whose fixed part ends here. */
  here: number[];
  byLiteral: Map<string, Node>;
  wild?: Node;
}

const newNode = (): Node => ({ here: [], byLiteral: new Map() });

/** Narrows many patterns down to the few that may match a path, so their number hardly matters. */
export class PatternIndex {
  private readonly root = newNode();

  constructor(patterns: readonly PathPattern[]) {
    patterns.forEach((pattern, position) => {
      let node = this.root;
      for (const { isLiteral, text } of pattern.segments.slice(0, pattern.fixedLength)) {
        const key = text.toLowerCase();
        if (isLiteral && !node.byLiteral.has(key)) node.byLiteral.set(key, newNode());
        node = isLiteral ? (node.byLiteral.get(key) as Node) : (node.wild ??= newNode());
      }
      node.here.push(position);
    });
  }

  /** Positions in ascending order, whatever the letter case of the path. */
  candidates(path: readonly string[]): number[] {
    const found: number[] = [];
    collect(this.root, path, 0, found);
    return found.length > 1 ? found.sort((a, b) => a - b) : found;
  }
}

function collect(node: Node, path: readonly string[], depth: number, found: number[]): void {
  for (const position of node.here) found.push(position);
  const segment = path[depth];
  if (segment === undefined) return;
  const literal = node.byLiteral.get(segment.toLowerCase());
  if (literal) collect(literal, path, depth + 1, found);
  if (node.wild) collect(node.wild, path, depth + 1, found);
}
