import { JSONParser, TokenType } from '@streamparser/json';
import { LONGEST_PIECE, SourceFile } from '../files/source-file.js';
import { columnOf, namesUser, type RawRow } from './columns.js';

const DEEPEST = 32;

/** JSON Lines, an array, objects one after another, or arrays inside one object, such as `{ "users": […] }`. */
export function jsonRows(file: SourceFile): Generator<RawRow> {
  const start = file.head.trimStart();
  if (start.startsWith('[')) return itemsAt('$.*', file);
  const [beforeList = ''] = start.split(/\[\s*[{\]]/, 1);
  const keys = [...beforeList.matchAll(/"([^"]{1,100})"\s*:/g)].map(([, key = '']) => key);
  if (!namesUser(keys) && beforeList !== start) return itemsAt('$.*.*', file);
  return /^\{.*\}[ \t]*(\n|$)/.test(start) || /\.(jsonl|ndjson)$/i.test(file.path)
    ? lineRows(file)
    : itemsAt('$', file);
}

function rowOf(value: unknown, place: string): RawRow {
  if (typeof value !== 'object' || value === null || Array.isArray(value))
    return { place, problem: 'It is not a JSON object.' };
  const headers = Object.keys(value);
  // In a table without the column, everyone is named by their address. Here, one row may just have lost the key.
  return headers.some((key) => columnOf(key) === 'username')
    ? { place, headers, cells: Object.values(value) }
    : { place, problem: 'username is missing.' };
}

/** Each line stands alone, so one that is broken hides no other. */
function* lineRows(file: SourceFile): Generator<RawRow> {
  let [rest, line] = ['', 0];
  function* read(lines: string[]): Generator<RawRow> {
    for (const text of lines) {
      const place = file.placeOf(++line);
      if (text.trim() === '') continue;
      try {
        yield rowOf(JSON.parse(text.trim()), place);
      } catch {
        yield { place, problem: 'It is not valid JSON.' };
      }
    }
  }
  for (const text of file.texts()) {
    const lines = (rest + text).split('\n');
    rest = lines.pop() ?? '';
    yield* read(lines);
    if (rest.length > LONGEST_PIECE)
      throw file.mistake(line + 1, `the line is over ${LONGEST_PIECE} characters`);
  }
  yield* read([rest]);
}

function* itemsAt(path: string, file: SourceFile): Generator<RawRow> {
  const parser = new JSONParser({ paths: [path], keepStack: false, separator: '' });
  const found: RawRow[] = [];
  let [line, count, sinceItem, depth, deepest] = [1, 0, 0, 0, 0];
  parser.onToken = ({ token }): void => {
    if (token === TokenType.LEFT_BRACE || token === TokenType.LEFT_BRACKET)
      deepest = Math.max(deepest, ++depth);
    if (token === TokenType.RIGHT_BRACE || token === TokenType.RIGHT_BRACKET) depth--;
  };
  parser.onValue = ({ value, key }): void => {
    sinceItem = 0;
    if (typeof key !== 'string') found.push(rowOf(value, `${file.path}, item ${++count}`));
  };
  // The parser's own message quotes the text, which may be a password.
  parser.onError = (): never => {
    throw file.mistake(line, 'this is not valid JSON');
  };
  for (const text of file.texts()) {
    for (const piece of text.split(/(?<=\n)/)) {
      if ((sinceItem += piece.length) > LONGEST_PIECE)
        throw file.mistake(line, `an item is over ${LONGEST_PIECE} characters`);
      parser.write(piece);
      if (deepest > DEEPEST) throw file.mistake(line, `this is nested over ${DEEPEST} levels deep`);
      if (piece.endsWith('\n')) line++;
    }
    yield* found.splice(0);
  }
  if (!parser.isEnded) parser.end();
  yield* found;
}
