import { performance } from 'node:perf_hooks';

const WIDTH = 30;
const REDRAW_MS = 100;

/** On standard error, and only where a person is watching. */
export class ProgressBar {
  private drawnAt = -Infinity;

  show(step: string, done: number, total: number): void {
    if (!process.stderr.isTTY || (performance.now() - this.drawnAt < REDRAW_MS && done < total)) return;
    this.drawnAt = performance.now();
    const share = total > 0 ? done / total : 1;
    process.stderr.write(
      `\r${step.padEnd(8)} [${'#'.repeat(share * WIDTH).padEnd(WIDTH, '.')}] ${Math.floor(share * 100)}%\x1b[K`,
    );
  }

  clear(): void {
    if (this.drawnAt > -Infinity) process.stderr.write('\r\x1b[K');
    this.drawnAt = -Infinity;
  }
}
