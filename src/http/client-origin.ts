import type { IncomingMessage } from 'node:http';
import { Injectable } from '@nestjs/common';
import proxyaddr from 'proxy-addr';
import { InjectSettings, type Settings } from '../config/settings.js';
import { addressMatcher, canonicalAddress } from '../runtime/address-ranges.js';
import { headerOf, type HttpRequest } from './request.js';

/** Where a request came from. Forwarding headers count only from `trustedProxies`, whatever the adapter trusts. */
@Injectable()
export class ClientOrigin {
  private readonly isProxy: (address: string) => boolean;

  constructor(@InjectSettings() settings: Settings) {
    this.isProxy = addressMatcher(settings.trustedProxies);
  }

  addressOf(request: HttpRequest): string | undefined {
    const peer = request.socket?.remoteAddress;
    if (peer === undefined) return undefined;
    if (!this.isProxy(peer)) return canonicalAddress(peer);
    // Some load balancers append the port.
    const withoutPort = (hop: string): string => hop.replace(/^\[(.*)\](:\d+)?$|^([\d.]+):\d+$/, '$1$3');
    const client = proxyaddr(request as IncomingMessage, (hop) => this.isProxy(withoutPort(hop)));
    return canonicalAddress(withoutPort(client));
  }

  isSecure(request: HttpRequest): boolean {
    const protocols = headerOf(request, 'x-forwarded-proto');
    if (protocols === undefined || !this.isProxy(request.socket?.remoteAddress ?? '')) {
      return request.socket?.encrypted === true;
    }
    // A client may have put the first entries there itself, so every hop must say https.
    return protocols.split(',').every((protocol) => /^(https|wss)$/i.test(protocol.trim()));
  }
}
