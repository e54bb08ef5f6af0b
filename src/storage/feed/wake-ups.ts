import { Injectable } from '@nestjs/common';
import { RedisConnections } from '../redis.js';
import { ChangeFeed } from './change-feed.js';
import { postgresChannel } from './postgres-channel.js';
import { redisChannel, type Channel } from './redis-channel.js';

/** Tells other nodes to read the feed now instead of at their next poll. A lost or false message harms nothing. */
@Injectable()
export class WakeUps {
  private channel?: Channel;
  private lastSent = 0;

  constructor(
    private readonly feed: ChangeFeed,
    private readonly redis: RedisConnections,
  ) {}

  async start(installation: string): Promise<void> {
    const onMessage = (message: string): void => {
      const seq = Number(message);
      if (seq > this.feed.position && seq !== this.lastSent) this.feed.catchUp().catch(() => undefined);
    };
    const { link } = this.feed;
    this.channel =
      (await redisChannel(this.redis, `gatehouse:${installation}:feed`, onMessage)) ??
      (link.dialect === 'postgres' ? postgresChannel(link, onMessage) : undefined);
  }

  send(seq: number): void {
    this.lastSent = seq;
    this.channel?.send(String(seq)).catch(() => undefined);
  }

  async stop(): Promise<void> {
    await this.channel?.close?.();
    this.channel = undefined;
  }
}
