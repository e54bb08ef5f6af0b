import { Injectable, Module } from '@nestjs/common';
import { TypeOrmModule } from '@nestjs/typeorm';
import { verify } from '@node-rs/argon2';
import { AuthService, SecurityModule, type PasswordProvider, type ProviderUser } from 'nest-gatehouse';
import { Column, DataSource, Entity, PrimaryGeneratedColumn } from 'typeorm';

@Entity()
export class Member {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ unique: true }) login!: string;
  @Column() hash!: string;
  @Column({ default: true }) active!: boolean;
}

function toUser({ id, login, hash, active }: Member): ProviderUser {
  return { id, username: login, enabled: active, passwordVersion: hash, roles: ['USER'] };
}

@Injectable()
export class Members implements PasswordProvider {
  constructor(
    private readonly data: DataSource,
    private readonly auth: AuthService,
  ) {}

  async verify(login: string, password: string): Promise<ProviderUser | 'wrong' | 'unknown'> {
    const member = await this.data.manager.findOneBy(Member, { login });
    if (!member) return 'unknown';
    return (await verify(member.hash, password)) ? toUser(member) : 'wrong';
  }

  async find(id: string): Promise<ProviderUser | null> {
    const member = await this.data.manager.findOneBy(Member, { id: Number(id) });
    return member && toUser(member);
  }

  async deactivate(id: number): Promise<void> {
    await this.data.manager.update(Member, id, { active: false });
    await this.auth.userChanged('members', id);
  }
}

@Module({
  imports: [
    TypeOrmModule.forRoot({
      type: 'better-sqlite3',
      database: ':memory:',
      entities: [Member],
      synchronize: true,
    }),
    SecurityModule.forRoot({ providers: { members: { type: 'custom', use: Members } } }),
  ],
  providers: [Members],
})
export class AppModule {}
