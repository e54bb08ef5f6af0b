/** Building blocks for the OpenAPI schemas of our answers. */

export const TEXT = { type: 'string' };
export const TEXT_OR_NULL = { type: 'string', nullable: true };
export const TEXTS = { type: 'array', items: TEXT };
export const TIME = { type: 'string', format: 'date-time' };
export const TIME_OR_NULL = { ...TIME, nullable: true };
export const FLAG = { type: 'boolean' };
export const ANY_OBJECT = { type: 'object' };

/** The type argument makes the compiler hold the schema's fields to the answer's. */
export function objectOf<Answer>(properties: Record<keyof Answer, object>): object {
  return { type: 'object', properties };
}

export function pageOf(item: object): object {
  return objectOf({ items: { type: 'array', items: item }, next: TEXT_OR_NULL });
}
