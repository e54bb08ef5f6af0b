import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Attribute, Change, Client } from 'ldapts';
import { newCertificate } from '../certificate.js';
import { freePort, launch } from '../processes.js';
import { eventually, PASSWORD, resources, scratchFolder } from '../setup.js';

export const SUFFIX = 'dc=example,dc=com';
export const SEARCHER = { bindDn: `cn=admin,${SUFFIX}`, bindPassword: 'the searching account' };

const TEXT = 'EQUALITY caseIgnoreMatch SYNTAX 1.3.6.1.4.1.1466.115.121.1.15';

/** The few attributes of Active Directory that its preset reads. */
const AD_SCHEMA = `
attributetype ( 1.2.840.113556.1.4.2 NAME 'objectGUID' EQUALITY octetStringMatch SYNTAX 1.3.6.1.4.1.1466.115.121.1.40 )
attributetype ( 1.2.840.113556.1.4.221 NAME 'sAMAccountName' ${TEXT} )
attributetype ( 1.2.840.113556.1.4.656 NAME 'userPrincipalName' ${TEXT} )
attributetype ( 1.2.840.113556.1.4.8 NAME 'userAccountControl' ${TEXT} )
attributetype ( 1.2.840.113556.1.4.159 NAME 'accountExpires' ${TEXT} )
objectclass ( 1.2.840.113556.1.5.9 NAME 'user' AUXILIARY MAY ( objectGUID $ sAMAccountName $ userPrincipalName $ userAccountControl $ accountExpires ) )`;

/** A real OpenLDAP. Its certificate is for 127.0.0.1, and like Active Directory it takes a bind without a password. */
export async function startSlapd() {
  const folder = scratchFolder();
  const { cert: ca, key } = newCertificate('127.0.0.1');
  mkdirSync(join(folder, 'data'));
  writeFileSync(
    join(folder, 'slapd.conf'),
    [
      ...['core', 'cosine', 'inetorgperson'].map((name) => `include /etc/ldap/schema/${name}.schema`),
      AD_SCHEMA,
      'modulepath /usr/lib/ldap',
      ...['back_mdb', 'memberof', 'ppolicy'].map((name) => `moduleload ${name}`),
      `TLSCertificateFile ${ca}`,
      `TLSCertificateKeyFile ${key}`,
      'allow bind_anon_dn',
      'database mdb',
      'dbnosync',
      `suffix "${SUFFIX}"`,
      `rootdn "${SEARCHER.bindDn}"`,
      `rootpw "${SEARCHER.bindPassword}"`,
      `directory ${folder}/data`,
      'overlay memberof',
      'memberof-refint true',
      'overlay ppolicy',
    ].join('\n') + '\n',
  );
  const [url, secureUrl] = [`ldap://127.0.0.1:${await freePort()}`, `ldaps://127.0.0.1:${await freePort()}`];

  async function asAdmin(work) {
    const client = new Client({ url });
    try {
      await client.bind(SEARCHER.bindDn, SEARCHER.bindPassword);
      return await work(client);
    } finally {
      await client.unbind();
    }
  }
  const add = (dn, attributes) => asAdmin((client) => client.add(dn, attributes)).then(() => dn);

  const slapd = {
    url,
    secureUrl,
    ca,
    asAdmin,
    add,
    async start() {
      slapd.process = launch(resources.slapd, [
        '-d',
        '0',
        '-f',
        join(folder, 'slapd.conf'),
        '-h',
        `${url} ${secureUrl}`,
      ]);
      await eventually(() => asAdmin(() => undefined));
    },
    addUser: (uid, { cn = uid, rdn = cn, unit = 'people', ...more } = {}) =>
      add(`cn=${rdn},ou=${unit},${SUFFIX}`, {
        objectClass: 'inetOrgPerson',
        cn,
        sn: 'Doe',
        uid,
        userPassword: PASSWORD,
        ...more,
      }),
    addGroup: (cn, member, unit = 'groups') =>
      add(`cn=${cn},ou=${unit},${SUFFIX}`, { objectClass: 'groupOfNames', cn, member }),
    change: (dn, operation, type, ...values) =>
      asAdmin((client) =>
        client.modify(dn, new Change({ operation, modification: new Attribute({ type, values }) })),
      ),
  };
  await slapd.start();
  await add(SUFFIX, { objectClass: ['dcObject', 'organization'], dc: 'example', o: 'Example' });
  for (const ou of ['people', 'groups', 'other'])
    await add(`ou=${ou},${SUFFIX}`, { objectClass: 'organizationalUnit', ou });
  return slapd;
}
