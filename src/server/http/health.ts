import type { ExpressAdapter } from '@nestjs/platform-express';
import type { Request, Response } from 'express';

/**
 * `/health/live`: the process answers. `/health/ready` and `/health`: it can decide on guarded routes.
 * They stand in front of the URL rules, so that a catch-all cannot get a healthy node restarted.
 */
export function serveHealth(adapter: ExpressAdapter, isReady: () => Promise<boolean>): void {
  adapter.get('/health/live', (_request: Request, response: Response) => {
    response.set('Cache-Control', 'no-store').json({ status: 'ok' });
  });
  for (const path of ['/health', '/health/ready']) {
    adapter.get(path, async (_request: Request, response: Response) => {
      const ready = await isReady();
      response
        .status(ready ? 200 : 503)
        .set({ 'Cache-Control': 'no-store', ...(!ready && { 'Retry-After': '1' }) });
      response.json({ status: ready ? 'ok' : 'unavailable', alive: true, ready });
    });
  }
}
