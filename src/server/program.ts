import { Command } from 'commander';
import { VERSION } from './version.js';

type Action<Flags> = (flags: Flags, ...args: string[]) => Promise<void>;

/** A command's code is loaded when it runs, so that --help does not wait for Nest. */
function run<Flags>(load: () => Promise<Action<Flags>>): (this: Command) => Promise<void> {
  return async function action() {
    await (
      await load()
    )(this.optsWithGlobals() as Flags, ...this.args);
  };
}

export function createProgram(): Command {
  const program = new Command('gatehouse')
    .description('Users, roles and logins for REST APIs.')
    .version(VERSION)
    .option('-c, --config <file>', 'the configuration file (default: gatehouse.yaml, if there is one)')
    .configureHelp({ showGlobalOptions: true })
    .configureOutput({
      outputError: (text, write) =>
        write(`gatehouse: ${text.replace(/^error: /, '').replace(/\n(?=.)/g, ' ')}`),
    });

  const printing = (parent: Command, usage: string, description: string): Command =>
    parent.command(usage).description(description).option('--json', 'print JSON');
  const readingApp = (usage: string, description: string): Command =>
    printing(program, usage, description)
      .option(
        '--module <file>',
        "read this app's root module, such as dist/app.module.js, without serving it",
      )
      .option('--global-prefix <prefix>', "what the app's main file gives to setGlobalPrefix");

  program
    .command('serve')
    .description('run the server on HOST (127.0.0.1) and PORT (3000)')
    .action(run(async () => (await import('./commands/serve.js')).serve));

  const user = program.command('users').description('manage users without logging in');
  const generate = ['--generate', 'make up a password and print it, instead of reading one'] as const;
  printing(user, 'list', 'list users')
    .option('--search <text>', 'only those whose username or e-mail address starts with this')
    .action(run(async () => (await import('./commands/users.js')).list));
  printing(user, 'add <username>', 'add a user; the password is asked for, or read from standard input')
    .option('--email <address>', "the user's e-mail address")
    .option('--role <name>', 'give this role; may be repeated', (role, earlier: string[] = []) => [
      ...earlier,
      role,
    ])
    .option(...generate)
    .action(run(async () => (await import('./commands/users.js')).add));
  printing(user, 'passwd <username>', "set a password, which ends the user's sessions and failed-login count")
    .option('--unlock', 'also enable and unlock the account, and take away its expiry')
    .option(...generate)
    .action(run(async () => (await import('./commands/users.js')).passwd));
  printing(user, 'disable <username>', 'disable a user and end their sessions').action(
    run(async () => (await import('./commands/users.js')).disable),
  );

  readingApp('routes', 'show every route, its rule, and the roles that pass').action(
    run(async () => (await import('./commands/inspect.js')).routes),
  );
  readingApp(
    'explain <user> <method> <path>',
    'show why a user may make a call, or not; "-" is an anonymous caller',
  )
    .option('--address <ip>', "the client's address, for hasIpAddress")
    .action(run(async () => (await import('./commands/inspect.js')).explain));

  printing(program, 'migrate', 'bring the database up to date').action(
    run(async () => (await import('./commands/maintenance.js')).migrate),
  );
  const keys = program.command('keys').description('manage signing keys');
  printing(keys, 'rotate', 'sign with a new key; nobody is logged out').action(
    run(async () => (await import('./commands/maintenance.js')).rotateKeys),
  );
  return program;
}
