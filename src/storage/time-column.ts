import { Column } from 'typeorm';

/** Milliseconds since 1970 in a BIGINT: the one form that no database shifts by a time zone. */
export function TimeColumn(name: string, { nullable = false } = {}): PropertyDecorator {
  return Column({
    name,
    type: 'bigint',
    nullable,
    transformer: {
      to: (value: unknown) => (value instanceof Date ? value.getTime() : value),
      from: (value: string | number | null) => (value === null ? null : new Date(Number(value))),
    },
  });
}
