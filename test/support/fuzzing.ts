import fc from 'fast-check';

/** FUZZ_SEED tries other inputs, and FUZZ_SCALE more of them. */
export const seeded = (runs) => ({
  seed: Number(process.env.FUZZ_SEED ?? 1),
  numRuns: runs * Number(process.env.FUZZ_SCALE ?? 1),
});

const AWKWARD = [
  ...[
    '',
    ' ',
    '\0',
    '\ud800',
    '\u202e',
    'ﷺ'.repeat(200),
    '😀'.repeat(254),
    'x'.repeat(5000),
    '%',
    '%00',
    '*',
    '\\',
  ],
  ...[
    "' OR 1=1 --",
    '?',
    '$1',
    '__proto__',
    'constructor',
    'toString',
    '../..',
    '-1',
    '1e400',
    '9'.repeat(30),
  ],
  ...[
    '0000-01-01',
    '9999-12-31T23:59:59Z',
    '2030-02-30',
    'ADMIN',
    'ROLE_',
    'OP_',
    'SCOPE_x',
    'local',
    'totp',
    '1.5s',
    '::/0',
  ],
];

export const awkwardText = fc.oneof(
  fc.constantFrom(...AWKWARD),
  fc.string({ unit: 'binary', maxLength: 12 }),
  fc.stringMatching(/^[a-z]{1,9}$/),
);

/** `text` with a few pieces put in, taken out or replaced. */
export const damaged = (text, pieces) =>
  fc
    .array(fc.tuple(fc.nat(text.length), fc.nat(6), fc.constantFrom('', ...pieces)), {
      minLength: 1,
      maxLength: 3,
    })
    .map((edits) =>
      edits.reduce(
        (result, [at, length, piece]) => result.slice(0, at) + piece + result.slice(at + length),
        text,
      ),
    );
