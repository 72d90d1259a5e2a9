import type { OutgoingHttpHeaders } from 'node:http'
import type { Route } from '../compile/route.js'
import type { Exchange } from '../core/exchange.js'
import { allowOf, type Endpoint } from '../http/allow.js'
import { granter, putPreflightHeaders, type Cors } from '../http/cors.js'
import { headersOf } from '../http/reply-headers.js'
import { ensureHead } from '../http/response-head.js'

// Even under `origin: '*'`, since another method on the path may admit only some origins.
const PREFLIGHT_VARY = 'origin, access-control-request-method, access-control-request-headers'

const granters = new WeakMap<Cors, ReturnType<typeof granter>>()

/** Sets the CORS headers of a request that no route's own hooks will see. */
export function applyPolicy (exchange: Exchange, cors: Cors | undefined, vary?: string): void {
  if (cors === undefined) return
  let grant = granters.get(cors)
  if (grant === undefined) granters.set(cors, grant = granter(cors))
  ensureHead(exchange, grant(exchange.request.raw.headers.origin), vary ?? (cors.anyOrigin ? undefined : 'origin'))
}

type Endpoints = readonly Endpoint<Route | undefined>[]

const admits = (cors: Cors | undefined, origin: string): boolean => cors !== undefined && (cors.anyOrigin || cors.lists(origin))

/** The policy of the route asked about or, if the path lacks that method, of any route on it. */
function policyFor (endpoints: Endpoints, wanted: string | undefined, origin: string): Cors | undefined {
  const hasRoute = endpoints.some(({ method }) => method === wanted)
  let refusing: Cors | undefined
  for (const { method, route } of endpoints) {
    if (hasRoute && method !== wanted) continue
    // Routes that differ by a constraint share a path and a method; any of them may grant.
    if (admits(route?.cors, origin)) return route?.cors
    refusing ??= route?.cors
  }
  return refusing
}

export function answerPreflight (exchange: Exchange, endpoints: Endpoints): void {
  const { reply, request: { raw: { headers: asked } } } = exchange
  const { origin = '', 'access-control-request-method': wanted } = asked
  const cors = policyFor(endpoints, wanted, origin)
  const allow = allowOf(endpoints)
  applyPolicy(exchange, cors, PREFLIGHT_VARY)
  const own = headersOf(reply)
  const answer = own ?? {}
  if (cors !== undefined && exchange.grant !== undefined) {
    // A browser remembers every method that is listed, and then sends it without asking (Fetch standard, "CORS-preflight cache").
    const isOpen = (other: Cors | undefined): boolean => other === cors || (admits(other, origin) && (other?.credentials === true || cors.credentials !== true))
    const methods = endpoints.every(({ route }) => route?.cors === cors) ? allow : allowOf(endpoints.filter(({ route }) => isOpen(route?.cors)))
    putPreflightHeaders(answer, cors, methods, asked)
  }
  answer.allow = allow
  if (own === undefined) reply.headers(answer as OutgoingHttpHeaders)
  reply.code(204).send()
}
