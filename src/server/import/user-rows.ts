import type { ImportRow } from '../../index.js';
import { NOT_ASCII } from '../files/encoding.js';
import { SourceFile } from '../files/source-file.js';
import { CellError, flagIn, hashIn, nameIn, passwordIn, rolesIn, timeIn, valueIn } from './cells.js';
import { type Column, columnOf, nearMissOf, type RawRow } from './columns.js';
import { jsonRows } from './json-rows.js';
import { LOOKS_LIKE_SQL, SqlRows } from './sql-rows.js';
import { tableRows } from './table-rows.js';

export interface Reading {
  encoding?: string;
  plainPasswords?: boolean;
  /** Something that the person should know, and that stops nothing. */
  onNote(note: string): void;
}

type Cells = Partial<Record<Column, [cell: unknown, header: string]>>;

const EXPIRED = new Date(0);

/** The users and role grants in one file, whatever its format. */
export async function* userRows(file: SourceFile, reading: Reading): AsyncGenerator<ImportRow> {
  if (file.head.trim() === '') throw new Error(`${file.path} is empty.`);
  if (file.guess)
    reading.onNote(
      `${file.path} is not UTF-8, and was read as ${file.guess}. If it is in another code page, give --encoding.`,
    );
  let known: { headers: readonly string[]; columns: (Column | undefined)[] } | undefined;
  for await (const row of rawRows(file, reading)) {
    if ('problem' in row) {
      yield row;
      continue;
    }
    const { place, headers, cells } = row;
    if (
      headers.length !== known?.headers.length ||
      headers.some((header, index) => header !== known?.headers[index])
    ) {
      known = { headers, columns: columnsUnder(headers, place, reading) };
    }
    const named: Cells = {};
    known.columns.forEach(
      (column, index) => column && (named[column] = [cells[index], headers[index]?.trim() ?? '']),
    );
    try {
      const read = rowIn(named, place, reading.plainPasswords === true);
      const password = 'user' in read ? read.user.passwordHash : undefined;
      if (file.guess && NOT_ASCII.test(password ?? ''))
        throw new CellError(
          `The password is not ASCII, so its code page cannot be guessed. Give --encoding ${file.guess}, or the right one.`,
        );
      yield read;
    } catch (error) {
      if (!(error instanceof CellError)) throw error;
      yield { place, problem: error.message };
    }
  }
}

function rawRows(file: SourceFile, reading: Reading): Iterable<RawRow> | AsyncIterable<RawRow> {
  if (/^\s*(\{\s*["}]|\[\s*[{\]])/.test(file.head) || /\.(nd)?jsonl?$/i.test(file.path))
    return jsonRows(file);
  if (!/\.sql$/i.test(file.path) && !LOOKS_LIKE_SQL.test(file.head)) return tableRows(file);
  return new SqlRows(file, (table) =>
    reading.onNote(`The table ${JSON.stringify(table)} is not read: only users and authorities are.`),
  ).read();
}

function columnsUnder(headers: readonly string[], place: string, reading: Reading): (Column | undefined)[] {
  const columns = headers.map(columnOf);
  const quoted = (index: number): string => JSON.stringify(headers[index]?.trim().slice(0, 50));
  headers.forEach((header, index) => {
    const column = columns[index];
    const first = columns.indexOf(column);
    const meant = column ? undefined : nearMissOf(header);
    if (column && first < index)
      throw new Error(
        `${place}: ${quoted(first)} and ${quoted(index)} could both be the ${column}. Remove or rename one.`,
      );
    if (meant)
      throw new Error(
        `${place}: ${quoted(index)} is unknown, but close to "${meant}". Correct or rename it.`,
      );
    if (!column && header.trim()) reading.onNote(`The column ${quoted(index)} is not read.`);
  });
  if (!columns.includes('username'))
    reading.onNote('No column holds usernames, so each user is named by their e-mail address.');
  return columns;
}

function rowIn(cells: Cells, place: string, arePlain: boolean): ImportRow {
  const read = <T>(column: Column, reader: (cell: unknown, header: string) => T): T =>
    reader(...(cells[column] ?? [undefined, column]));
  const flag = (column: Column): boolean | undefined => read(column, flagIn);
  const email = read('email', valueIn);
  const username = cells.username ? read('username', nameIn) : email;
  if (username === undefined) throw new CellError('username is missing.');
  const roles = [...read('roles', rolesIn), ...read('authority', rolesIn)];
  if (cells.authority && Object.keys(cells).length === 2) return { place, grant: { username, roles } };

  const [hash, password] = [
    read('passwordHash', hashIn),
    read('password', (cell, header) => passwordIn(cell, header, arePlain)),
  ];
  if (hash && password) throw new CellError('It has both a password and a hash.');
  const user = {
    username,
    email,
    passwordHash: hash ?? password,
    roles,
    enabled: flag('enabled') !== false && flag('disabled') !== true,
    locked: flag('locked') === true || flag('nonLocked') === false,
    expiresAt: flag('nonExpired') === false ? EXPIRED : read('expiresAt', timeIn),
    credentialsExpireAt:
      flag('credentialsNonExpired') === false ? EXPIRED : read('credentialsExpireAt', timeIn),
    emailVerified: flag('emailVerified'),
    serviceAccount: flag('serviceAccount'),
  };
  return { place, user, mayRepeat: cells.authority !== undefined };
}
