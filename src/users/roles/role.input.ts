import { operationName, roleName, type OperationName, type RoleName } from '../../access/authority-names.js';
import { Field, nameOf, namesOf } from '../../http/field.js';

export class RoleChanges {
  @Field(namesOf(roleName), {
    optional: true,
    description: 'Replaces the roles that it includes.',
    example: ['USER'],
  })
  includes?: readonly RoleName[];

  @Field(namesOf(operationName), {
    optional: true,
    description: 'Replaces its operations. A new one is created on the way.',
    example: ['READ_USER'],
  })
  operations?: readonly OperationName[];
}

export class NewRole extends RoleChanges {
  @Field(nameOf(roleName), { example: 'SUPPORT' })
  name!: string;
}

export class NewOperation {
  @Field(nameOf(operationName), { example: 'READ_INVOICE' })
  name!: string;
}
