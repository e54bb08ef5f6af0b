import { once } from 'node:events';
import { simpleParser } from 'mailparser';
import { SMTPServer } from 'smtp-server';
import { atEnd, eventually } from '../setup.js';

/** A real SMTP server that keeps what it is sent. */
export async function startSmtp(options) {
  const inbox = [];
  const server = new SMTPServer({
    authOptional: true,
    disableReverseLookup: true,
    closeTimeout: 100,
    onData: (stream, { envelope }, done) =>
      void simpleParser(stream).then(
        ({ subject, text }) => (
          inbox.push({ to: envelope.rcptTo.map(({ address }) => address), subject, text }),
          done()
        ),
      ),
    ...options,
  });
  // A client that refuses the certificate hangs up.
  server.on('error', () => {});
  await once(server.listen(0, '127.0.0.1'), 'listening');
  atEnd(() => new Promise((done) => server.close(done)));

  /** Takes the next mail to this address out of the inbox, and gives its link. */
  const linkFor = (address) =>
    eventually(() => {
      const index = inbox.findIndex(({ to }) => String(to) === address);
      if (index === -1) throw new Error(`No mail for ${address}.`);
      return /http\S+/.exec(inbox.splice(index, 1)[0].text)[0];
    });
  return { url: `smtp://127.0.0.1:${server.server.address().port}`, inbox, linkFor };
}
