export { accessMatrix } from './access-matrix.js';
export { asUser, mockUser, withMockSecurity, type MockUser } from './mock-security.js';
