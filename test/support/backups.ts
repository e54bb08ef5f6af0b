import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratchFolder, store } from './setup.js';

/** Runs the manual's own commands: a block for each store, whose first line backs up and whose second restores. */
export function runFromManual(step, url, backup) {
  const blocks = [...readFileSync('docs/operations.md', 'utf8').matchAll(/```sh\n([^`]*)```/g)].map(
    ([, block]) => block,
  );
  const lines = blocks
    .find((block) =>
      block.startsWith({ sqlite: 'sqlite3', postgres: 'pg_dump', mysql: 'mariadb-dump' }[store]),
    )
    .split('\n');
  const { hostname, port, username, password, pathname } = new URL(url);
  const home = scratchFolder();
  writeFileSync(
    join(home, '.my.cnf'),
    `[client]\nhost=${hostname}\nport=${port}\nuser=${username}\npassword=${password}\n`,
  );
  const env = {
    PATH: process.env.PATH,
    HOME: home,
    DATABASE_URL: url,
    FILE: pathname,
    NAME: pathname.slice(1),
    BACKUP: backup,
  };
  execFileSync('bash', ['-ec', lines[step === 'back up' ? 0 : 1]], { env });
}
