import { SourceFile } from '../files/source-file.js';
import { columnOf, type RawRow } from './columns.js';
import { SqlScanner, type Token, unescaped } from './sql-scanner.js';

/** Spring Security's own schema, for statements that name no columns. */
const SPRING_TABLES = { users: ['username', 'password', 'enabled'], authorities: ['username', 'authority'] };
const MOST_TOKENS_IN_LIST = 10_000;
const CONSTRAINT = /^(constraint|primary|foreign|unique|key|index|check)$/i;

export const LOOKS_LIKE_SQL =
  /^\s*(insert\s+(ignore\s+)?into\s|copy\s+\S+.*\sfrom\s+stdin|create\s+(\w+\s+)?table\s|-- .*\bdump\b)/im;

const is = ({ kind, value }: Token, text: string): boolean =>
  kind !== 'text' && kind !== 'name' && value.toLowerCase() === text;

/** The rows of `users` and `authorities` in a dump by mysqldump, pg_dump, sqlite3 or H2, or in a `data.sql`. Nothing is run. */
export class SqlRows {
  private readonly scanner: SqlScanner;
  private readonly columns = new Map(Object.entries(SPRING_TABLES));
  private token: Token = { kind: 'sign', value: ';' };

  constructor(
    private readonly file: SourceFile,
    private readonly onOtherTable: (name: string) => void,
  ) {
    this.scanner = new SqlScanner(file);
  }

  *read(): Generator<RawRow> {
    while (this.advance().kind !== 'end') {
      if (this.skip('create')) this.readDefinition();
      else if (this.skip('insert') || this.skip('replace')) yield* this.inserted();
      else if (this.skip('copy')) yield* this.copied();
      else if (this.skip('update') && this.columns.has(this.tableName()))
        throw this.mistake('an UPDATE cannot be followed. Dump the table instead');
      this.skipStatement();
    }
  }

  private readDefinition(): void {
    while (['cached', 'memory', 'table', 'if', 'not', 'exists'].some((word) => this.skip(word)));
    const table = this.tableName();
    if (!this.columns.has(table) || !is(this.token, '(')) return;
    const parts = this.list().flatMap(([first]) =>
      first && !(first.kind === 'word' && CONSTRAINT.test(first.value)) ? [first.value] : [],
    );
    this.columns.set(table, parts);
  }

  private *inserted(): Generator<RawRow> {
    while (['or', 'ignore', 'replace', 'into'].some((word) => this.skip(word)));
    const headers = this.target();
    if (!headers) return;
    if (!this.skip('values')) throw this.mistake('only INSERT … VALUES can be read');
    do {
      const place = this.file.placeOf(this.scanner.line);
      const cells = this.list().map((tokens, index) =>
        columnOf(headers[index] ?? '') ? valueOf(tokens) : null,
      );
      yield cells.includes(undefined)
        ? { place, problem: 'It has an expression where a plain value belongs.' }
        : rowOf(place, headers, cells);
    } while (this.skip(','));
    if (this.token.kind !== 'end' && !is(this.token, ';') && !is(this.token, 'on'))
      throw this.mistake('a semicolon is missing');
  }

  private *copied(): Generator<RawRow> {
    const headers = this.target();
    this.skipStatement();
    this.scanner.nextLine();
    for (;;) {
      const place = this.file.placeOf(this.scanner.line);
      const text = this.scanner.nextLine();
      if (text === undefined) throw this.mistake('the dump ends in the middle of a table');
      if (text.trim() === '\\.') return;
      if (headers && text !== '')
        yield rowOf(
          place,
          headers,
          text.split('\t').map((cell) => (cell === '\\N' ? null : unescaped(cell))),
        );
    }
  }

  /** The columns that a statement fills. Undefined for any other table. */
  private target(): readonly string[] | undefined {
    const table = this.tableName();
    const known = this.columns.get(table);
    if (!known) return void this.onOtherTable(table);
    return is(this.token, '(') ? this.list().map(([name]) => name?.value ?? '') : known;
  }

  private tableName(): string {
    let name: string;
    do {
      name = this.token.value.toLowerCase();
      if (!is(this.token, ';')) this.advance();
    } while (this.skip('.'));
    return name;
  }

  /** The tokens of each part between one pair of parentheses. */
  private list(): Token[][] {
    if (!is(this.token, '(')) throw this.mistake('a parenthesis is missing');
    const parts: Token[][] = [[]];
    for (let depth = 1, count = 0; ; count++) {
      const token = this.advance();
      if (token.kind === 'end' || count > MOST_TOKENS_IN_LIST)
        throw this.mistake('a parenthesis is not closed');
      depth += is(token, '(') ? 1 : is(token, ')') ? -1 : 0;
      if (depth === 0) break;
      if (depth === 1 && is(token, ',')) parts.push([]);
      else parts.at(-1)?.push(token);
    }
    this.advance();
    return parts;
  }

  private skipStatement(): void {
    while (this.token.kind !== 'end' && !is(this.token, ';')) this.advance();
  }

  private skip(text: string): boolean {
    return is(this.token, text) && Boolean(this.advance());
  }

  private advance(): Token {
    return (this.token = this.scanner.next());
  }

  private mistake(cause: string): Error {
    return this.file.mistake(this.scanner.line, cause);
  }
}

function rowOf(place: string, headers: readonly string[], cells: readonly unknown[]): RawRow {
  return cells.length === headers.length
    ? { place, headers, cells }
    : { place, problem: `It has ${cells.length} values for ${headers.length} columns.` };
}

/** Undefined for anything but a literal. */
function valueOf(tokens: readonly Token[]): string | null | undefined {
  const [first, second, ...others] = tokens;
  if (!first || others.length > 0) return undefined;
  const isTagged = second?.kind === 'text' && /^(b|_\w+)$/i.test(first.value);
  const { kind, value } = isTagged ? second : first;
  if (second && !isTagged) return undefined;
  // MySQL writes a BIT as the byte itself.
  if (kind === 'text') return value === '\0' ? '0' : value === '\x01' ? '1' : value;
  if (/^0x0[01]$/.test(value)) return value.slice(3);
  return /^null$/i.test(value)
    ? null
    : /^(true|false|\d+)$/i.test(value) && kind === 'word'
      ? value
      : undefined;
}
