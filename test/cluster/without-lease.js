// Preloaded into a server to take the lease check out, which the fault tests must notice.
import { Lease } from '../../dist/storage/feed/lease.js';

Lease.prototype.holds = () => true;
