import { unmarked } from '../files/spreadsheet-text.js';

/** A cell that cannot be read, or could be read in two ways. It never quotes a password. */
export class CellError extends Error {}

const NOTHING = /^(|null|\\N)$/i;
const YES = /^(true|t|yes|y|1|1[.,]0+|on|x|✓|enabled|active|wahr|ja|vrai|oui|verdadero|sí|vero|waar)$/i;
const NO = /^(false|f|no|n|0|0[.,]0+|off|disabled|inactive|falsch|nein|faux|non|falso|onwaar|nee)$/i;
/** By a format's own mark, or as a bare digest. */
const LOOKS_HASHED =
  /^(\{[\w@.-]+\}.|\$[\w-]+\$|[a-z]\w*\$.*\$|AQAAAA|\*?[\da-fA-F]{32,}(:|$)|[\w+/]{22,}={1,2}$|[\w+/]{60,}$)/;
const PLACEHOLDER = /^([*•x?.!-]+|n\/a|none|redacted|hidden|![a-z\d]{40})$/i;

function textIn(cell: unknown, header: string): string | undefined {
  if (cell === undefined || cell === null) return undefined;
  if (typeof cell !== 'string' && typeof cell !== 'boolean' && !Number.isSafeInteger(cell))
    throw new CellError(`${header} must be text.`);
  return unmarked(`${cell as string}`.trim()) || undefined;
}

/** As `textIn`, where a database's word for nothing cannot be a value. */
export function valueIn(cell: unknown, header: string): string | undefined {
  const text = textIn(cell, header);
  return NOTHING.test(text ?? '') ? undefined : text;
}

export function nameIn(cell: unknown, header: string): string | undefined {
  const name = textIn(cell, header);
  if (name === cell && /^\d[.,]\d+E\+\d+$/.test(name ?? ''))
    throw new CellError(`${header} is ${name}: a spreadsheet has rounded it. Format the column as text.`);
  return name;
}

export function flagIn(cell: unknown, header: string): boolean | undefined {
  const text = valueIn(cell, header);
  if (text === undefined || YES.test(text) || NO.test(text))
    return text === undefined ? undefined : YES.test(text);
  throw new CellError(`${header} must be true or false, yes or no, or 1 or 0.`);
}

export function timeIn(cell: unknown, header: string): string | undefined {
  return valueIn(cell, header)
    ?.replace(/^([\d-]{10}) /, '$1T')
    .replace(
      /(?<=:\d\d(\.\d+)?) ?([+-]\d\d)(?::?(\d\d))?$/,
      (_, __, hours: string, minutes = '00') => `${hours}:${minutes}`,
    );
}

/** A list, or text such as `A, B`, `A|B`, `["A"]` or `{A,B}`. Spring writes each as `{ "authority": … }`. */
export function rolesIn(cell: unknown, header: string): string[] {
  const nameOf = (item: unknown): unknown =>
    (item as { authority?: unknown } | null)?.authority ?? (item as { name?: unknown } | null)?.name ?? item;
  if (Array.isArray(cell)) return cell.flatMap((item) => valueIn(nameOf(item), header) ?? []);
  return valueIn(cell, header)?.match(/[^\s,;|[\]{}"']+/g) ?? [];
}

/** From a column that may hold hashes or plain text. A digest taken for a password would let in whoever has the dump. */
export function passwordIn(cell: unknown, header: string, isPlain: boolean): string | undefined {
  const text = valueIn(cell, header);
  if (text === undefined) return undefined;
  const exact = typeof cell === 'string' ? cell : text;
  if (isPlain) return `{noop}${exact}`;
  if (LOOKS_HASHED.test(text)) return hashIn(cell, header);
  const doubt = PLACEHOLDER.test(text)
    ? 'looks like a placeholder'
    : exact !== exact.trim() && 'begins or ends with a space';
  if (doubt)
    throw new CellError(`${header} ${doubt}. Correct it, or give --plain-passwords to take it as it is.`);
  return `{noop}${exact}`;
}

export function hashIn(cell: unknown, header: string): string | undefined {
  return typeof cell === 'string' && cell.startsWith('{noop}') ? cell : valueIn(cell, header);
}
