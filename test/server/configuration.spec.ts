import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { loadConfiguration } from '../../src/server/config/configuration.js';
import { scratchFolder } from '../support/setup.js';

function load(files, variables = {}) {
  const folder = scratchFolder();
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  return loadConfiguration(undefined, { folder, variables });
}

it('needs no file', () => {
  expect(load({})).toEqual({ host: '127.0.0.1', port: 3000, corsOrigins: [], options: { pages: true } });
});

it('lets the environment win over .env, and both over the file', () => {
  const files = {
    'gatehouse.yaml': 'port: 1\nissuer: file\nredis: redis://file\nadmin: { username: root }',
    '.env': 'PORT=2\nGATEHOUSE_ISSUER=dotenv',
  };
  expect(load(files, { PORT: '3', REDIS_URL: '', GATEHOUSE_ADMIN_PASSWORD: '007' })).toMatchObject({
    port: 3,
    options: { issuer: 'dotenv', redis: 'redis://file', admin: { username: 'root', password: '007' } },
  });
});

it('expands variables as text, never as YAML', () => {
  const yaml = 'secret: ${A}\nissuer: "${B:-fallback}/$${KEPT}"\n# ${IN_A_COMMENT}';
  expect(load({ 'gatehouse.yaml': yaml }, { A: 'x\nsignup: {} # $&' }).options).toEqual({
    pages: true,
    secret: 'x\nsignup: {} # $&',
    issuer: 'fallback/${KEPT}',
  });
});

it.each([
  ['with a byte-order mark', (text) => `\ufeff${text}`],
  ['with CRLF', (text) => text.replaceAll('\n', '\r\n')],
  ['with CR', (text) => text.replaceAll('\n', '\r')],
  ['as UTF-16', (text) => Buffer.from(`\ufeff${text}`, 'utf16le')],
  ['as big-endian UTF-16', (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16()],
  ['as UTF-16 without a mark', (text) => Buffer.from(text, 'utf16le')],
])('reads files saved %s', (_how, save) => {
  const files = {
    'gatehouse.yaml': save('admin:\n  username: zoë\n'),
    '.env': save('PORT=9 # a note\nexport GATEHOUSE_ADMIN_PASSWORD="£ #1"\n'),
  };
  expect(load(files)).toMatchObject({ port: 9, options: { admin: { username: 'zoë', password: '£ #1' } } });
});

it('reads a Western code page where no secret depends on the guess', () => {
  const files = { 'gatehouse.yaml': Buffer.from('# Größe\nadmin: { username: zoë }', 'latin1') };
  expect(load(files).options.admin).toEqual({ username: 'zoë' });
});

it.each([
  ['gatehouse.yaml', Buffer.from('a: 1\nsecret: hunter2£', 'latin1'), /line 2: this is not UTF-8/],
  ['.env', Buffer.from('A=hunter2£', 'latin1'), /line 1: this is not UTF-8/],
  ['gatehouse.yaml', 'a: 1\nsecret: ${UNSET}', /line 2: the variable UNSET is not set/],
  ['gatehouse.yaml', 'a: 1\na: hunter2', /line 2: Map keys must be unique/],
  ['gatehouse.yaml', 'admin:\n\tpassword: hunter2', /line 2: Tabs/],
  ['gatehouse.yaml', 'secret: "hunter2', /line 1: Missing closing/],
  ['gatehouse.yaml', 'secret: !hunter2', /starts with ! needs quotes/],
  ['gatehouse.yaml', 'secret: *hunter2', /starts with \* needs quotes/],
  ['gatehouse.yaml', 'secret: |hunter2', /line 1/],
  ['gatehouse.yaml', 'secret:\u00a0hunter2\nport: 1', /line 1: remove the non-breaking space/],
  ['gatehouse.yaml', '```yaml\nport: 1\n```', /line 1: remove the Markdown fence/],
  ['gatehouse.yaml', '- a', /must hold "name: value" pairs/],
  ['gatehouse.yaml', 'cors: true', /cors must be written as/],
  ['gatehouse.yaml', 'cors: { origins: [https://a.example/app] }', /cors.origins\[0\]/],
  ['.env', 'PORT=http', /PORT/],
  ['.env', 'A=1\nGATEHOUSE_SECRET hunter2', /line 2: write it as NAME=value/],
  ['.env', 'GATEHOUSE_SECRET=hunter2#rest', /line 1: # would start a comment/],
])('refuses %s %#, without repeating a value', (name, content, message) => {
  expect(() => load({ [name]: content })).toThrow(message);
  expect(() => load({ [name]: content })).not.toThrow('hunter2');
});
