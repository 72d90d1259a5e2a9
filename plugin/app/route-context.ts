// Fastify keeps a request's route under a private symbol. Each use of it here has a public way to fall back on.
import type { FastifyRequest } from 'fastify'

interface RouteContext {
  config: FastifyRequest['routeOptions']['config']
  schema?: FastifyRequest['routeOptions']['schema']
  preParsing: readonly unknown[] | null
}

type Carrier = FastifyRequest & Record<symbol, RouteContext | undefined>

let key: symbol | undefined

function contextOf (request: FastifyRequest): RouteContext | undefined {
  // The symbol is recognised by what it holds. A second copy of Fastify has its own.
  const known = key && (request as Carrier)[key]
  if (known !== undefined) return known
  const { config } = request.routeOptions
  key = Object.getOwnPropertySymbols(request).find((symbol) => (request as Carrier)[symbol]?.config === config)
  return key && (request as Carrier)[key]
}

/** The route's `config` and `schema`, without the large object that `routeOptions` builds on each read. */
export const optionsOf = (request: FastifyRequest): Pick<RouteContext, 'config' | 'schema'> => contextOf(request) ?? request.routeOptions

/** Gives this one request a view of its route with some members replaced. Gives whether it could. */
export function overrideRoute (request: FastifyRequest, members: { handler?: unknown, preParsing?: readonly unknown[] }): boolean {
  const context = contextOf(request)
  if (context === undefined || key === undefined) return false
  return Reflect.set(request, key, Object.assign(Object.create(context), members))
}
