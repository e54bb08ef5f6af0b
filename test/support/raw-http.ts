import { connect } from 'node:net';

/** Sends the request line as it is written. An HTTP client would tidy the path first. */
export function rawRequest(url, method, target, headers = {}) {
  const lines = Object.entries({ host: 'localhost', connection: 'close', ...headers }).map(
    ([name, value]) => `${name}: ${value}`,
  );
  return new Promise((resolve, reject) => {
    let text = '';
    connect(Number(new URL(url).port), '127.0.0.1')
      .on('data', (chunk) => (text += chunk))
      .on('error', reject)
      .on('close', () => resolve({ status: Number(text.split(' ')[1]), text }))
      .write([`${method} ${target} HTTP/1.1`, ...lines, '', ''].join('\r\n'));
  });
}
