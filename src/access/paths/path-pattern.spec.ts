import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { describeWith, resources } from '../../../test/support/setup.js';
import { PathPattern } from './path-pattern.js';
import { readingsOf } from './path-readings.js';
import { PatternIndex } from './pattern-index.js';

const match = (pattern, path) => new PathPattern(pattern).match(readingsOf(path)[0], false);

describeWith('sharedData')("Spring's facts on ant patterns", () => {
  it('all hold', () => {
    const facts = JSON.parse(readFileSync(`${resources.sharedData}/ant-paths.json`, 'utf8'));
    expect(facts).toHaveLength(77);
    expect(facts.map(({ pattern, path }) => ({ pattern, path, matches: !!match(pattern, path) }))).toEqual(
      facts,
    );
  });
});

it.each([
  ['/{name}.{type}', '/a.tar.gz', { name: 'a.tar', type: 'gz' }],
  ['/**/{dir}/x/**/{file}.js', '/a/b/x/c/d/e.js', { dir: 'b', file: 'e' }],
  ['/?/{x}', '/%F0%9F%90%B1/b', { x: 'b' }],
])('reads the variables of %s from %s', (pattern, path, variables) => {
  expect(match(pattern, path)).toEqual(variables);
});

it('cannot be made to backtrack', () => {
  expect(match('/*a*a*a*a*a*a*a*b', `/${'a'.repeat(16_000)}`)).toBeUndefined();
  expect(match('/**/a/**/a/**/a/**/a/**/b', '/a'.repeat(8000))).toBeUndefined();
});

it('agrees with a regular expression, and so do covering, overlapping and the index', () => {
  const join = (parts) => `/${parts.join('/')}`;
  const pattern = fc
    .array(fc.constantFrom('a', 'b', 'ab', '*', '**', '?', 'a*', '*b', '?b'), { maxLength: 3 })
    .map(join);
  const segments = ['a', 'b', 'ab', 'bb', 'aa'];
  const paths = [[]];
  for (const path of paths) if (path.length < 4) paths.push(...segments.map((segment) => [...path, segment]));
  const naive = (text) =>
    new RegExp(
      `^${text.replace(/^\/$/, '').replace(/\/\*\*|\*|\?/g, (wild) => ({ '/**': '(/[^/]+)*', '*': '[^/]*', '?': '[^/]' })[wild])}$`,
    );

  fc.assert(
    fc.property(pattern, pattern, (first, second) => {
      const [a, b] = [first, second].map((text) => new PathPattern(text));
      const [ofA, ofB] = [a, b].map((each) => paths.filter((path) => each.match(path, false)));
      const expression = naive(first);
      expect(ofA.length).toBe(
        paths.filter((path) => expression.test(path.map((part) => `/${part}`).join(''))).length,
      );
      if (a.covers(b, false)) expect(ofB.every((path) => ofA.includes(path))).toBe(true);
      if (ofB.some((path) => ofA.includes(path))) expect(a.overlaps(b, false)).toBe(true);
      const index = new PatternIndex([b, a]);
      expect(ofA.every((path) => index.candidates(path).includes(1))).toBe(true);
    }),
    { seed: 77, numRuns: 400 },
  );
});
