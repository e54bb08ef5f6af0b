import { Controller } from '@nestjs/common';
import { AnyAuthority, Authorities } from '../access/decorators.js';
import { Endpoint, type Exchange } from '../http/endpoint.js';
import { Pager, SearchQuery, type Page } from '../http/paging.js';
import { ANY_OBJECT, FLAG, objectOf, pageOf, TEXT, TEXT_OR_NULL, TEXTS } from '../http/schemas.js';
import { AccessInspector } from './access-inspector.js';
import { Question } from './explain.input.js';
import type { Explanation } from './explainer.js';
import { RoleSource } from './role-source.js';
import { RouteAnalysis } from './route-analysis.js';
import { reportOn, type RouteReport } from './route-report.js';

const OBJECTS = { type: 'array', items: ANY_OBJECT };
const FORECAST = { type: 'string', enum: ['allow', 'deny', 'depends'] };
const ROUTE = objectOf<RouteReport>({
  method: TEXT,
  path: TEXT,
  versions: TEXTS,
  handler: TEXT,
  builtIn: FLAG,
  schemes: TEXTS,
  rule: TEXT,
  sources: OBJECTS,
  anonymous: FORECAST,
  authenticated: FORECAST,
  roles: TEXTS,
  conditionalRoles: TEXTS,
});
const EXPLANATION = objectOf<Explanation>({
  granted: FLAG,
  status: { type: 'integer' },
  reason: TEXT,
  user: TEXT_OR_NULL,
  route: { ...ANY_OBJECT, nullable: true },
  rules: OBJECTS,
  afterwards: TEXTS,
});

@AnyAuthority('OP_MANAGE_ROLES', 'OP_READ_AUDIT')
@Controller()
export class InspectController {
  constructor(
    private readonly inspector: AccessInspector,
    private readonly analysis: RouteAnalysis,
    private readonly source: RoleSource,
  ) {}

  @Endpoint('GET', 'admin/routes', {
    summary: 'See who may call each route',
    input: SearchQuery,
    returns: pageOf(ROUTE),
  })
  async routes({ input }: Exchange<SearchQuery>): Promise<Page<RouteReport>> {
    const pager = new Pager(input, ['integer']);
    const search = input.search?.toLowerCase() ?? '';
    const matching = [...this.analysis.all().entries()].filter(
      ([position, { method, path, entrance }]) =>
        position > (pager.after?.[0] ?? -1) &&
        `${method} ${path} ${entrance.name}`.toLowerCase().includes(search),
    );
    const { items, next } = pager.page(matching, ([position]) => [position]);
    const graph = await this.source.graph();
    return { items: items.map(([, route]) => reportOn(route, graph)), next };
  }

  @Authorities('OP_READ_USER')
  @Endpoint('GET', 'admin/explain', {
    summary: 'See why a user may make a call, or not',
    input: Question,
    returns: EXPLANATION,
  })
  explain({ input }: Exchange<Question>): Promise<Explanation> {
    return this.inspector.explain(input);
  }
}
