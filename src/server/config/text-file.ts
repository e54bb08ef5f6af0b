import { readFileSync } from 'node:fs';

/** Reads text as editors and Windows save it: UTF-8 or UTF-16, with or without a byte-order mark. */
export function readTextFile(path: string): string {
  let bytes: Buffer;
  try {
    bytes = readFileSync(path);
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    throw new Error(`Cannot read ${path}: ${code === 'ENOENT' ? 'there is no such file' : message}.`, {
      cause: error,
    });
  }
  return decodeText(bytes, path).replace(/\r\n?/g, '\n');
}

export function decodeText(bytes: Buffer, name: string): string {
  const encoding = encodingOf(bytes);
  const text = new TextDecoder(encoding).decode(bytes);
  // A guess at a code page could silently change a password, so it is not made.
  const damaged = text.search(/[\ufffd\0]/);
  if (damaged === -1) return text;
  const line = text.slice(0, damaged).split('\n').length;
  throw new Error(`${name}, line ${line}: this is not ${encoding.toUpperCase()} text. Save it as UTF-8.`);
}

function encodingOf([first, second]: Buffer): string {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  return (first === 0xfe && second === 0xff) || (first === 0 && second !== 0) ? 'utf-16be' : 'utf-8';
}
