import type { OperationName, RoleName } from '../../access/authority-names.js';
import { authorities, authority, Field } from '../../http/field.js';

export class RoleChanges {
  @Field(authorities, {
    optional: true,
    description: 'Replaces the roles that it includes.',
    example: ['USER'],
  })
  includes?: readonly RoleName[];

  @Field(authorities, {
    optional: true,
    description: 'Replaces its operations. A new one is created on the way.',
    example: ['READ_USER'],
  })
  operations?: readonly OperationName[];
}

export class NewRole extends RoleChanges {
  @Field(authority, { example: 'SUPPORT' })
  name!: string;
}

export class NewOperation {
  @Field(authority, { example: 'READ_INVOICE' })
  name!: string;
}
