import { linesIn, LONGEST_PIECE, SourceFile } from '../files/source-file.js';

export interface Token {
  kind: 'text' | 'name' | 'word' | 'sign' | 'end';
  value: string;
}

const SKIPPED = /(?:\s+|--.*|\/\*[^]*?\*\/|^[\\#].*)/my;
const QUOTED_NAME = /"[^"]*"|`[^`]*`|\[[\w ]+\]/y;
const STANDARD_TEXT = /N?'([^']*(?:''[^']*)*)'/iy;
const ESCAPED_TEXT = /[EN]?'([^'\\]*(?:(?:''|\\[^])[^'\\]*)*)'/iy;
const FUNCTION_BODY = /(\$\w*\$)[^]*?\1/y;
const WORD = /[\p{L}\d_]+/uy;
const ESCAPES: Partial<Record<string, string>> = { 0: '\0', b: '\b', n: '\n', r: '\r', t: '\t', Z: '\x1a' };

export function unescaped(text: string): string {
  return text.replace(/\\([^])/g, (_, sign: string) => ESCAPES[sign] ?? sign);
}

/** The tokens of a dump. SQL parsers take a whole statement, and a dump can hold all of its rows in one. */
export class SqlScanner {
  line = 1;
  private readonly texts: Iterator<string, undefined>;
  private readonly isMysql: boolean;
  private text = '';
  private at = 0;

  constructor(private readonly file: SourceFile) {
    this.texts = file.texts();
    this.isMysql = /(MySQL|MariaDB) dump|(INTO|TABLE) `/i.test(file.head);
  }

  next(): Token {
    while (this.take(SKIPPED));
    const sign = this.text[this.at];
    if (sign === undefined) return { kind: 'end', value: '' };
    const hasEscapes = this.isMysql || sign === 'E' || sign === 'e';
    const quoted = this.take(hasEscapes ? ESCAPED_TEXT : STANDARD_TEXT)?.[1];
    if (quoted !== undefined)
      return {
        kind: 'text',
        value: quoted.replace(hasEscapes ? /''|\\[^]/g : /''/g, (pair) =>
          pair === "''" ? "'" : unescaped(pair),
        ),
      };
    const name = this.take(QUOTED_NAME)?.[0];
    if (name) return { kind: 'name', value: name.slice(1, -1) };
    const word = this.take(WORD)?.[0];
    if (word) return { kind: 'word', value: word };
    if (/['"`]/.test(sign) || this.text.startsWith('/*', this.at))
      throw this.file.mistake(
        this.line,
        `a quote or a comment is not closed within ${LONGEST_PIECE} characters`,
      );
    if (!this.take(FUNCTION_BODY)) this.at++;
    return { kind: 'sign', value: sign };
  }

  /** The rest of the line. Undefined at the end of the file. */
  nextLine(): string | undefined {
    const text = this.take(/[^\n]*\n|[^\n]+/y)?.[0];
    if (text && text.length >= LONGEST_PIECE)
      throw this.file.mistake(this.line, `the line is over ${LONGEST_PIECE} characters`);
    return text?.replace('\n', '');
  }

  private take(pattern: RegExp): RegExpExecArray | null {
    if (this.text.length - this.at < LONGEST_PIECE) this.fill();
    pattern.lastIndex = this.at;
    const found = pattern.exec(this.text);
    if (found) [this.at, this.line] = [pattern.lastIndex, this.line + linesIn(found[0])];
    return found;
  }

  private fill(): void {
    for (let more = this.texts.next(); !more.done; more = this.texts.next()) {
      [this.text, this.at] = [this.text.slice(this.at) + more.value, 0];
      if (this.text.length >= 2 * LONGEST_PIECE) return;
    }
  }
}
