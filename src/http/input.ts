import { getMetadataStorage, validateSync } from 'class-validator';
import { refusal } from '../runtime/errors.js';
import { didYouMean } from '../runtime/suggestion.js';

export type InputClass<T> = new () => T;

const MOST_PROBLEMS = 10;
const fieldsByType = new Map<object, ReadonlySet<string>>();

function fieldsOf(type: InputClass<object>): ReadonlySet<string> {
  let fields = fieldsByType.get(type);
  if (!fields) {
    const rules = getMetadataStorage().getTargetValidationMetadatas(type, '', true, false);
    fieldsByType.set(type, (fields = new Set(rules.map((rule) => rule.propertyName))));
  }
  return fields;
}

/**
 * Checks input against a class, or throws a 400 that names each field at fault and repeats no value.
 * This is not a pipe, so the app's global pipes cannot strip, coerce or trim what reaches us.
 */
export function parseInput<T extends object>(
  type: InputClass<T>,
  input: unknown,
  ignored: readonly string[] = [],
): T {
  if (typeof input !== 'object' || input === null || Array.isArray(input) || ArrayBuffer.isView(input)) {
    throw refusal('invalid_input', 'The body must be a JSON object, sent as application/json.');
  }
  const fields = fieldsOf(type);
  const entries = Object.entries(input);
  const unknown = entries
    .filter(([key]) => !fields.has(key) && !ignored.includes(key))
    .slice(0, MOST_PROBLEMS)
    .map(([key]) => key.slice(0, 50))
    .map((key) => `${JSON.stringify(key)} is not a known field.${didYouMean(key, fields)}`);

  const instance = Object.assign(new type(), Object.fromEntries(entries.filter(([key]) => fields.has(key))));
  const invalid = validateSync(instance, { stopAtFirstError: true }).flatMap(({ constraints = {} }) =>
    Object.values(constraints).map((message) => `${message}.`),
  );
  if (unknown.length + invalid.length > 0) throw refusal('invalid_input', [...invalid, ...unknown].join(' '));
  return instance;
}
