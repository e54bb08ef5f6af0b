import iconv from 'iconv-lite';

/** What Excel and Notepad save in Western Europe and the Americas. */
export const GUESSED_CODE_PAGE = 'windows-1252';

const MARKS: readonly [encoding: string, start: RegExp][] = [
  ['utf-32le', /^(fffe0000|(?!00)..000000)/],
  ['utf-32be', /^(0000feff|000000)/],
  ['utf-16le', /^(fffe|(?!00)..00)/],
  ['utf-16be', /^(feff|00)/],
  ['utf-8', /^efbbbf/],
];

/** By a byte-order mark, or by the zeros beside a first ASCII character. */
export function markedEncoding(head: Buffer): string | undefined {
  const start = head.subarray(0, 4).toString('hex');
  return MARKS.find(([, mark]) => mark.test(start))?.[0];
}

export function isUtf8(chunks: Iterable<Buffer>): boolean {
  const decoder = new TextDecoder('utf-8', { fatal: true });
  try {
    for (const chunk of chunks) decoder.decode(chunk, { stream: true });
    decoder.decode();
    return true;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ERR_ENCODING_INVALID_ENCODED_DATA') return false;
    throw error;
  }
}

/** Without the mark, and with every line ending in \n. */
export function* decoded(chunks: Iterable<Buffer>, encoding: string): Generator<string> {
  const decoder = iconv.getDecoder(encoding);
  let held = '';
  for (const chunk of chunks) {
    const text = held + decoder.write(chunk);
    held = text.endsWith('\r') ? '\r' : '';
    yield text.slice(0, text.length - held.length).replace(/\r\n?/g, '\n');
  }
  yield (held + (decoder.end() ?? '')).replace(/\r\n?/g, '\n');
}

export const DAMAGED = /[\ufffd\0]/;

/** What other code pages, and UTF-8 among them, look like when they are read as Western text. */
export const NOT_WESTERN = new RegExp(
  [
    DAMAGED,
    /[À-ÿ]{4}|(?<![a-z])[À-ÿ]{3}/iu,
    /[ÂÃÄÅÐÑ][\xa0-\xbf€‚ƒ„…†‡ˆ‰Š‹ŒŽ‘’“”•–—˜™š›œžŸ]|â€/,
    /[a-z][\xa1-\xa8\xaa-\xad\xaf\xb1-\xb9\xbb-\xbf‚ƒ„†‡ˆ‰‹˜›”×÷][a-z]|[\xa3\xa5\xb3\xb9\xbf][a-z]|[ðýþÐÝÞ]/,
  ]
    .map(({ source }) => source)
    .join('|'),
);

export const NOT_ASCII = /[\x80-\uffff]/;
