import { Controller, Get, Header, Module, type DynamicModule } from '@nestjs/common';
import { ApiOperation, ApiTags } from '@nestjs/swagger';
import { SecurityModule, SecurityMonitor, type SecurityOptions } from '../../index.js';

@ApiTags('server')
@Controller()
class MetricsController {
  constructor(private readonly monitor: SecurityMonitor) {}

  // No decorator: it needs a login, until a URL rule lets the scraper in.
  @Get('metrics')
  @Header('Content-Type', 'text/plain; version=0.0.4; charset=utf-8')
  @ApiOperation({ summary: "This node's metrics, for Prometheus" })
  read(): Promise<string> {
    return this.monitor.metrics();
  }
}

@Module({ controllers: [MetricsController] })
export class ServerModule {
  static with(options: SecurityOptions): DynamicModule {
    return { module: ServerModule, imports: [SecurityModule.forRoot(options)] };
  }
}
