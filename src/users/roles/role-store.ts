import { In } from 'typeorm';
import type { RoleDefinition } from '../../access/role-graph.js';
import { batches, marks, type Sql, type Transaction } from '../../storage/sql.js';
import { Operation } from '../operation.entity.js';
import { Role } from '../role.entity.js';

interface Row {
  role_name: string;
  operation: string | null;
  included: string | null;
}

/** All roles, or those named. One statement, so that no role is read half-changed. */
export async function loadRoles(sql: Sql, names?: readonly string[]): Promise<Map<string, RoleDefinition>> {
  const only = (column: string): string => (names ? `WHERE ${column} IN (${marks(names)})` : '');
  const rows = await sql.all<Row>(
    `SELECT r.name AS role_name, o.operation_name AS operation, NULL AS included FROM gatehouse_roles r
     LEFT JOIN gatehouse_role_operations o ON o.role_name = r.name ${only('r.name')}
     UNION ALL SELECT role_name, NULL, included_name FROM gatehouse_role_includes ${only('role_name')}`,
    names && [...names, ...names],
  );
  const roles = new Map<string, { includes: string[]; operations: string[] }>();
  for (const { role_name: name, operation, included } of rows) {
    const role = roles.get(name) ?? { includes: [], operations: [] };
    if (operation) role.operations.push(operation);
    if (included) role.includes.push(included);
    roles.set(name, role);
  }
  return roles;
}

/** Creates or replaces roles, and creates the operations that they are the first to name. */
export async function saveRoles(tx: Transaction, roles: ReadonlyMap<string, RoleDefinition>): Promise<void> {
  const entries = [...roles];
  await ensureNamed(tx, Role, [...roles.keys()]);
  await ensureNamed(tx, Operation, [...new Set(entries.flatMap(([, role]) => role.operations))]);
  for (const names of batches([...roles.keys()])) {
    await tx.run(`DELETE FROM gatehouse_role_operations WHERE role_name IN (${marks(names)})`, names);
    await tx.run(`DELETE FROM gatehouse_role_includes WHERE role_name IN (${marks(names)})`, names);
  }
  await tx.insert(
    'gatehouse_role_operations',
    entries.flatMap(([name, role]) =>
      role.operations.map((item) => ({ role_name: name, operation_name: item })),
    ),
  );
  await tx.insert(
    'gatehouse_role_includes',
    entries.flatMap(([name, role]) =>
      role.includes.map((item) => ({ role_name: name, included_name: item })),
    ),
  );
}

async function ensureNamed(
  tx: Transaction,
  entity: typeof Operation,
  names: readonly string[],
): Promise<void> {
  for (const batch of batches(names)) {
    const existing = new Set((await tx.entities.findBy(entity, { name: In(batch) })).map(({ name }) => name));
    const missing = batch.filter((name) => !existing.has(name)).map((name) => ({ name }));
    if (missing.length > 0) await tx.entities.insert(entity, missing);
  }
}

/** In order, those that contain `search`. */
export async function findOperationNames(
  sql: Sql,
  { search = '', after = '', count }: { search?: string; after?: string; count: number },
): Promise<string[]> {
  const rows = await sql.all<{ name: string }>(
    `SELECT name FROM gatehouse_operations WHERE name > ? AND name LIKE ? ESCAPE '!' ORDER BY name LIMIT ${count}`,
    [after, containing(search.trim().toUpperCase())],
  );
  return rows.map(({ name }) => name);
}

/** A LIKE pattern, to be used with `ESCAPE '!'`, in which the user's text stays text. */
export function containing(text: string): string {
  return `%${text.replace(/[!%_]/g, '!$&')}%`;
}
