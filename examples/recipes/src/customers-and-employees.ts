import { Controller, Get, Module } from '@nestjs/common';
import { CurrentUser, SecurityModule } from 'nest-gatehouse';

@Controller(['shop', 'office'])
class GreetingController {
  @Get('hello')
  hello(@CurrentUser('name') name: string): string {
    return `Hello, ${name}`;
  }
}

@Module({
  imports: [
    SecurityModule.forRootAsync({
      useFactory: () => ({
        signup: {},
        providers: { staff: { type: 'http', url: process.env.STAFF_LOGIN_URL ?? '' } },
        defaultProviders: ['local'],
        schemes: {
          customers: { type: 'bearer', providers: ['local'] },
          employees: { type: 'bearer', providers: ['staff'] },
        },
        rules: [
          { path: '/shop/**', access: 'isAuthenticated()', schemes: ['customers'] },
          { path: '/office/**', access: 'isAuthenticated()', schemes: ['employees'] },
        ],
      }),
    }),
  ],
  controllers: [GreetingController],
})
export class AppModule {}
