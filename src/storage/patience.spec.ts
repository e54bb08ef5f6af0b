import { NoAnswerError, withPatience } from './patience.js';

it('gives up on work that does not answer', async () => {
  let severed = false;
  await expect(withPatience(200, new Promise(() => {}), () => (severed = true))).rejects.toBeInstanceOf(
    NoAnswerError,
  );
  expect(severed).toBe(true);
});

it('does not count the time for which the event loop was blocked', async () => {
  const answer = new Promise((resolve) => setTimeout(resolve, 450, 'late, but heard'));
  const patient = withPatience(300, answer, () => {});
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 500);
  expect(await patient).toBe('late, but heard');
});
