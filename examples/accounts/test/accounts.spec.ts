import { Test } from '@nestjs/testing';
import { accessMatrix, asUser, mockUser, withMockSecurity } from 'nest-gatehouse/testing';
import request from 'supertest';
import { AccountsService } from '../src/accounts.service.js';
import { AppModule, configureApp } from '../src/app.module.js';
import { InterestJob } from '../src/interest.job.js';

const ann = mockUser({ name: 'ann', roles: ['USER'] });
const bob = mockUser({ name: 'bob', roles: ['USER'] });
let app, api, path;

beforeEach(async () => {
  const module = await withMockSecurity(Test.createTestingModule({ imports: [AppModule] })).compile();
  app = module.createNestApplication();
  configureApp(app);
  api = request((await app.init()).getHttpServer());
  path = `/accounts/${(await api.post('/accounts').set(ann).send({ cents: 500_000 }).expect(201)).body.id}`;
});

afterEach(() => app.close());

it('opens no route by accident', async () => {
  expect(await accessMatrix(app)).toMatchSnapshot();
});

it('shows an account to its owner and to auditors only', async () => {
  await api.get(path).expect(401);
  await api.get(path).set(bob).expect(403);
  await api.get(path).set(ann).expect(200);
  await api
    .get(path)
    .set(mockUser({ roles: ['AUDITOR'] }))
    .expect(200);
  await api.get('/accounts/mine').set(bob).expect(200, []);
});

it('lets the owner withdraw up to the limit', async () => {
  const withdraw = (user, cents) => api.post(`${path}/withdrawals`).set(user).send({ cents });
  await withdraw(bob, 1).expect(403);
  await withdraw(ann, 100_001).expect(403);
  expect((await withdraw(ann, 100_000).expect(201)).body).toMatchObject({
    cents: 400_000,
    lastChangedBy: 'ann',
  });
});

it('lets admins close accounts', async () => {
  await api.delete(path).set(ann).expect(403);
  await api
    .delete(path)
    .set(mockUser({ roles: ['ADMIN'] }))
    .expect(204);
});

it('pays interest for the job and for admins, and for no customer', () => {
  const accounts = app.get(AccountsService);
  expect(() => asUser({ roles: ['USER'] }, () => accounts.payInterest())).toThrow('may not');
  asUser({ roles: ['ADMIN'] }, () => accounts.payInterest());
  app.get(InterestJob).run();
  expect(accounts.all()).toMatchObject([{ cents: 510_050, lastChangedBy: 'interest-job' }]);
});

it('serves a real customer from signup to logout', async () => {
  const { body } = await api
    .post('/auth/signup')
    .send({ username: 'cy', password: 'maple comet violin' })
    .expect(201);
  const cy = { authorization: `Bearer ${body.access_token}` };
  await api.post('/accounts').set(cy).send({ cents: 100 }).expect(201);
  expect((await api.get('/accounts/mine').set(cy).expect(200)).body).toHaveLength(1);
  await api.post('/auth/logout').set(cy).expect(204);
  await api.get('/accounts/mine').set(cy).expect(401);
});
