import { type ImportRow, UsersService } from '../../index.js';
import { SourceFile } from '../files/source-file.js';
import { userRows } from '../import/user-rows.js';
import { COMMAND_LINE, withServices } from './context.js';
import { type CommonFlags, print } from './output.js';
import { ProgressBar } from './progress-bar.js';

interface ImportFlags extends CommonFlags {
  dryRun?: boolean;
  createRoles?: boolean;
  skipExisting?: boolean;
  plainPasswords?: boolean;
  encoding?: string;
}

const MOST_NOTES = 50;
const MOST_PROBLEMS_IN_JSON = 1000;

const counted = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? '' : 's'}`;

export async function importUsers(flags: ImportFlags, ...paths: string[]): Promise<void> {
  const files = paths.map((path) => new SourceFile(path, flags.encoding));
  const bar = new ProgressBar();
  const notes = new Set<string>();
  const problems: { place: string; cause: string }[] = [];
  const onNote = (note: string): void => void (notes.size < MOST_NOTES && notes.add(note));
  let lacksRoles = false;

  function onBadRow(place: string, cause: string): void {
    bar.clear();
    process.stderr.write(`${place}: ${cause}\n`);
    lacksRoles ||= cause.startsWith('There is no role');
    if (problems.length < MOST_PROBLEMS_IN_JSON) problems.push({ place, cause });
  }

  async function* rows(): AsyncGenerator<ImportRow> {
    for (const file of files) {
      let isEmpty = true;
      for await (const row of userRows(file, { ...flags, onNote })) {
        yield row;
        bar.show('reading', file.bytesRead, file.size + 1);
        isEmpty = false;
      }
      if (isEmpty) onNote(`${file.path} has no users.`);
    }
  }

  const options = { ...flags, onBadRow, onProgress: bar.show.bind(bar) };
  const result = await withServices(flags, (app) =>
    app.get(UsersService).import(rows(), options, COMMAND_LINE),
  ).finally(() => bar.clear());
  const { badRows, users, withoutPassword, skipped, newRoles } = result;
  const summary = [
    `${flags.dryRun ? 'Would import' : 'Imported'} ${counted(users, 'user')}.`,
    withoutPassword > 0 && `Without a password until it is reset: ${withoutPassword}.`,
    skipped > 0 && `Already here, and left as they are: ${skipped}.`,
    newRoles.length > 0 && `New roles: ${newRoles.join(', ')}.`,
    ...notes,
  ];
  const dryRun = flags.dryRun === true;
  if (badRows === 0 || flags.json)
    print(flags, { ...result, dryRun, notes: [...notes], problems }, summary.filter(Boolean).join('\n'));
  if (badRows > 0)
    throw new Error(
      `Nothing was imported, because of ${counted(badRows, 'bad row')}.${lacksRoles ? ' --create-roles makes the roles that are missing.' : ''}`,
    );
}
