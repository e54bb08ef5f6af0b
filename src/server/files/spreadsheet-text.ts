/** What a spreadsheet would run as a formula, or turn into a number, a date or a flag. Marks before it count too, so that they come back. */
const NOT_TEXT = /^'*(?:\s*[=+\-@＝＋－＠]|[\t\r\n]|[\d\s.,:/%$€£()eE+-]*$(?<=\d\D*)|(?:true|false)$)/i;

export function markedAsText(text: string): string {
  return NOT_TEXT.test(text) ? `'${text}` : text;
}

export function unmarked(cell: string): string {
  const formula = /^="(.*)"$/.exec(cell)?.[1];
  return (
    formula ?? (cell.startsWith("'") && cell.length <= 1024 && NOT_TEXT.test(cell) ? cell.slice(1) : cell)
  );
}
