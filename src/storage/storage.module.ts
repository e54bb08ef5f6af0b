import { Module } from '@nestjs/common';
import { ChangeFeed } from './feed/change-feed.js';
import { ChangeWriter } from './feed/change-writer.js';
import { WakeUps } from './feed/wake-ups.js';
import { RedisConnections } from './redis.js';
import { SecretChange } from './secret-change.js';
import { Storage } from './storage.js';
import { Vault } from './vault.js';

@Module({
  providers: [Storage, Vault, SecretChange, ChangeFeed, ChangeWriter, WakeUps, RedisConnections],
  exports: [Storage, Vault, ChangeFeed, ChangeWriter, RedisConnections],
})
export class StorageModule {}
