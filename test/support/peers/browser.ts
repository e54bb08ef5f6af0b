import { mkdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { atEnd, PASSWORD, resources } from '../setup.js';

const AXE = readFileSync(createRequire(import.meta.url).resolve('axe-core/axe.min.js'), 'utf8');
const { SCREENSHOTS } = process.env;

let browser;

/** A visitor with a browser profile of their own. `problems` gathers script errors, CSP violations and requests to other hosts. */
export async function newVisitor(baseURL, options = {}) {
  if (!browser) {
    const { chromium } = await import('playwright-core');
    browser = await chromium.launch({
      executablePath: resources.chromium,
      args: ['--disable-gpu', '--disable-quic', '--host-resolver-rules=MAP *.example.test 127.0.0.1'],
    });
    atEnd(() => browser.close());
  }
  const context = await browser.newContext({ baseURL, viewport: { width: 1180, height: 720 }, ...options });
  context.setDefaultTimeout(15_000);
  const page = await context.newPage();
  const problems = [];
  page.on('pageerror', (error) => problems.push(error.message));
  page.on('dialog', (dialog) => (problems.push('an alert'), dialog.dismiss()));
  page.on(
    'console',
    (message) => /Content.Security.Policy|Trusted/i.test(message.text()) && problems.push(message.text()),
  );
  page.on(
    'request',
    (request) =>
      /^(data:|http:\/\/(localhost|127\.0\.0\.1|[\w.]+\.example\.test):)/.test(request.url()) ||
      problems.push(request.url()),
  );

  const front = page.locator('dialog[open], body:not(:has(dialog[open]))');
  const visitor = {
    page,
    context,
    problems,
    path: () => page.url().replace(/^http:\/\/[^/]+/, ''),
    see: (text) => page.getByText(text).first().waitFor(),
    press: (name) => front.getByRole('button', { name, exact: true }).first().click(),
    follow: (name) => page.getByRole('link', { name, exact: true }).first().click(),

    /** Fills in fields by their labels, and presses a button. */
    async submit(name, fields = {}) {
      for (const [label, value] of Object.entries(fields)) {
        const field = page.getByLabel(new RegExp(`^${label}`)).last();
        await (value === true ? field.check() : field.fill(value));
      }
      await visitor.press(name);
    },

    async logIn(username, more = {}) {
      if (!page.url().includes('/login')) await page.goto('/auth/login');
      await visitor.submit('Log in', { Username: username, Password: PASSWORD, ...more });
      await page.waitForLoadState();
    },

    /** Holds the page as it stands to axe-core, in light on a desk and in dark on a phone, where nothing may stick out. */
    async audit(name) {
      await page.locator('[aria-busy=true]').first().waitFor({ state: 'detached' });
      await page.evaluate(AXE);
      for (const [colorScheme, width] of [
        ['dark', 375],
        ['light', 1180],
      ]) {
        await page.emulateMedia({ colorScheme });
        await page.setViewportSize({ width, height: 720 });
        const { violations } = await page.evaluate('axe.run({ preload: false })');
        const serious = violations
          .filter(({ impact }) => impact === 'serious' || impact === 'critical')
          .map(({ id, nodes }) => `${id}: ${nodes[0].html}`);
        const [overflow, injected] = await page.evaluate(
          "[document.documentElement.scrollWidth - innerWidth, document.querySelectorAll('img[src=x]').length]",
        );
        expect({ name, serious, overflow: Math.max(0, overflow), injected, problems }).toEqual({
          name,
          serious: [],
          overflow: 0,
          injected: 0,
          problems: [],
        });
        if (!SCREENSHOTS) continue;
        mkdirSync(SCREENSHOTS, { recursive: true });
        await page.screenshot({ path: `${SCREENSHOTS}/${name}-${colorScheme}.png`, caret: 'initial' });
      }
    },
  };
  return visitor;
}
