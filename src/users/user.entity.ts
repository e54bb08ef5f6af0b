import { Column, Entity, JoinTable, ManyToMany, PrimaryColumn } from 'typeorm';
import { TimeColumn } from '../storage/time-column.js';
import { Role } from './role.entity.js';

/** Relate to it and read it freely. Change it through `UsersService`, or other nodes will not hear of it. */
@Entity({ name: 'gatehouse_users', synchronize: false })
export class User {
  @PrimaryColumn({ name: 'id', type: 'varchar', length: 36 })
  id!: string;

  @Column({ name: 'username', type: 'varchar', length: 254 })
  username!: string;

  /** @internal */
  @Column({ name: 'username_key', type: 'varchar', length: 254, select: false })
  usernameKey!: string;

  @Column({ name: 'email', type: 'varchar', length: 254, nullable: true })
  email!: string | null;

  /** @internal */
  @Column({ name: 'email_key', type: 'varchar', length: 254, nullable: true, select: false })
  emailKey!: string | null;

  /**
   * Never selected unasked, so that an app which returns a related user does not return this.
   * For another provider's user it is only a mark that changes with the password.
   * @internal
   */
  @Column({ name: 'password_hash', type: 'varchar', length: 1024, nullable: true, select: false })
  passwordHash!: string | null;

  /** A link that was mailed to `email` has been followed. */
  @Column({ name: 'email_verified', type: Boolean })
  emailVerified!: boolean;

  /** `local`, or the provider from which this row was copied at a login. */
  @Column({ name: 'provider', type: 'varchar', length: 150 })
  provider!: string;

  @Column({ name: 'external_id', type: 'varchar', length: 254, nullable: true })
  externalId!: string | null;

  /** Has API keys, and no password. */
  @Column({ name: 'service_account', type: Boolean })
  serviceAccount!: boolean;

  /** The provider gives the roles, so admins cannot. */
  @Column({ name: 'managed_roles', type: Boolean })
  managedRoles!: boolean;

  @Column({ name: 'enabled', type: Boolean })
  enabled!: boolean;

  @Column({ name: 'locked', type: Boolean })
  locked!: boolean;

  @TimeColumn('expires_at', { nullable: true })
  expiresAt!: Date | null;

  @TimeColumn('credentials_expire_at', { nullable: true })
  credentialsExpireAt!: Date | null;

  @TimeColumn('last_login_at', { nullable: true })
  lastLoginAt!: Date | null;

  @TimeColumn('created_at')
  createdAt!: Date;

  @TimeColumn('updated_at')
  updatedAt!: Date;

  @ManyToMany(() => Role)
  @JoinTable({
    name: 'gatehouse_user_roles',
    joinColumn: { name: 'user_id' },
    inverseJoinColumn: { name: 'role_name' },
    synchronize: false,
  })
  roles?: Role[];
}
