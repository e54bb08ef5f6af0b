import { Entity, PrimaryColumn } from 'typeorm';

@Entity({ name: 'gatehouse_operations', synchronize: false })
export class Operation {
  /** The full name, such as `OP_READ_ACCOUNT`. */
  @PrimaryColumn({ name: 'name', type: 'varchar', length: 105 })
  name!: string;
}
