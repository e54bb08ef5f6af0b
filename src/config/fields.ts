import ms from 'ms';
import { z } from 'zod';
import { isStorableName, NAME_RULE, operationName, roleName } from '../access/authority-names.js';
import { didYouMean } from '../runtime/suggestion.js';

// Numbers and switches may arrive as text, because `${NAME}` in a file expands to text.

const TEN_YEARS_MS = 10 * 366 * 86_400_000;

/** An object that refuses keys it does not know, and suggests the one that was meant. */
export function section<Shape extends z.ZodRawShape>(shape: Shape): z.ZodObject<Shape, z.core.$strict> {
  const known = Object.keys(shape);
  return z.strictObject(shape, {
    error: (issue) => {
      if (issue.code !== 'unrecognized_keys') return 'must be a group of options';
      const hint = (key: string): string => didYouMean(key, known) || ` Known here: ${known.join(', ')}.`;
      return issue.keys.map((key) => `has the unknown option "${key}".${hint(key)}`).join(' It ');
    },
  });
}

export function list<Item extends z.ZodType>(item: Item): z.ZodArray<Item> {
  return z.array(item, 'must be a list, such as [a, b]');
}

export function oneOf<const Value extends string>(values: readonly Value[]): z.ZodEnum<{ [V in Value]: V }> {
  return z.enum(values, `must be one of ${values.join(', ')}`);
}

export const text = z
  .string({
    error: ({ input }) => (input === undefined ? 'is required' : 'must be text; in YAML, put it in quotes'),
  })
  .min(1, 'must not be empty');

export const flag = z.preprocess(
  (value) => (value === 'true' || value === 'false' ? value === 'true' : value),
  z.boolean('must be true or false'),
);

export function count(max: number): z.ZodType<number> {
  const message = `must be a whole number from 1 to ${max}`;
  return z.preprocess(
    (value) => (typeof value === 'string' && /^\d+$/.test(value) ? Number(value) : value),
    z.int(message).min(1, message).max(max, message),
  );
}

/** To milliseconds. */
export function duration(leastMs = 1000): z.ZodType<number> {
  const message = `must be a duration from ${leastMs / 1000}s to 10 years, such as 30s, 15m, 12h or 30d`;
  return z.preprocess(
    (value) => {
      if (typeof value === 'number' || (typeof value === 'string' && /^[\d.]+$/.test(value)))
        return +value * 1000;
      return typeof value === 'string' && value !== '' ? ms(value as ms.StringValue) : undefined;
    },
    z.number(message).min(leastMs, message).max(TEN_YEARS_MS, message),
  );
}

export const role = text.refine((name) => isStorableName(name, roleName), NAME_RULE);
export const operation = text.refine((name) => isStorableName(name, operationName), NAME_RULE);

/** To the form `/a/b`; the root is empty. */
export const mountPath = z
  .string('must be a path such as /auth')
  .regex(/^[\w./~-]*$/, 'must be a plain path such as /auth')
  .transform((path) => `/${path}`.replace(/\/+/g, '/').replace(/\/$/, ''));

/** `false`, or else whatever `schema` takes. Unlike a union, it keeps the schema's own messages. */
export function unlessFalse<Schema extends z.ZodType>(schema: Schema): z.ZodType<z.output<Schema> | null> {
  return z.preprocess((value) => (value === false || value === 'false' ? null : value), schema.nullable());
}
