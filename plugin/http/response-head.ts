import type { OutgoingHttpHeaders, ServerResponse } from 'node:http'
import { kExchange, type Exchange } from '../core/exchange.js'
import { ALLOW_ORIGIN, EXPOSE_HEADERS, type Grant } from './cors.js'
import { headersOf } from './reply-headers.js'

/** One `Vary` list without repeats (RFC 9110 section 12.5.5). */
export function mergeVary (...lists: unknown[]): string {
  const names = new Set(lists.flat().flatMap((list) => String(list ?? '').split(',')).map((name) => name.trim().toLowerCase()).filter(Boolean))
  return names.has('*') ? '*' : [...names].join(', ')
}

/** Lets a script that has been granted the response read these headers of it too. */
export function expose ({ grant, reply }: Exchange, names: readonly string[]): void {
  if (grant === undefined) return
  const earlier = String(reply.getHeader(EXPOSE_HEADERS) ?? '')
  reply.header(EXPOSE_HEADERS, [...earlier.split(', ').filter((name) => name !== '' && !names.includes(name)), ...names].join(', '))
}

type Response = ServerResponse & { [kExchange]?: Exchange }

/**
 * Puts the CORS headers and `Vary` on whatever answers this request. Watching `writeHead` catches
 * raw responses and a handler's own `Vary`, without the slow path that `setHeader` puts Node on.
 */
export function ensureHead (exchange: Exchange, grant: Grant | undefined, vary: string | undefined): void {
  if (grant === undefined && vary === undefined) return
  const { reply } = exchange
  const response: Response = reply.raw
  const own = headersOf(reply)
  const headers = own ?? {}
  const earlier = own === undefined ? reply.getHeader('vary') : own.vary
  if (grant !== undefined) putGrant(headers, exchange.grant = grant)
  if (vary !== undefined) headers.vary = exchange.vary = earlier === undefined ? vary : mergeVary(earlier, vary)
  if (own === undefined) reply.headers(headers as OutgoingHttpHeaders)
  // A request that `methodOverride` routes again brings a response that is already watched.
  exchange.writeHead = response[kExchange]?.writeHead ?? response.writeHead
  response[kExchange] = exchange
  response.writeHead = writeHead
}

function putGrant (headers: Record<string, unknown>, grant: Grant): void {
  const { 'access-control-allow-origin': origin, 'access-control-allow-credentials': credentials, 'access-control-expose-headers': exposed } = grant
  headers['access-control-allow-origin'] = origin
  if (credentials !== undefined) headers['access-control-allow-credentials'] = credentials
  if (exposed !== undefined) headers['access-control-expose-headers'] = exposed
}

function writeHead (this: Response, status: number, second?: unknown, third?: unknown): Response {
  // `ensureHead` sets the exchange and its `writeHead` together with this function.
  const { grant, vary, writeHead: original } = this[kExchange] as Exchange
  const write = original as (this: Response, ...args: unknown[]) => Response
  const given = (typeof second === 'string' ? third : second ?? third) as OutgoingHttpHeaders | unknown[] | undefined
  const intact = given != null && !Array.isArray(given) && given.vary === vary && given[ALLOW_ORIGIN] === grant?.[ALLOW_ORIGIN] && !this.hasHeader('vary')
  if (intact || this.headersSent) return write.call(this, status, second, third)
  setAll(this, given, grant, vary)
  return typeof second === 'string' ? write.call(this, status, second) : write.call(this, status)
}

/** Sets the headers that were given to `writeHead`, and ours beside them. */
function setAll (response: Response, given: OutgoingHttpHeaders | unknown[] | undefined, grant: Grant | undefined, vary: string | undefined): void {
  const pairs = Array.isArray(given) ? pairsOf(given) : Object.entries(given ?? {})
  const seen = new Set<string>()
  const varies: unknown[] = [vary, response.getHeader('vary')]
  for (const [name, value] of pairs) {
    const key = name.toLowerCase()
    if (key === 'vary') varies.push(value)
    // Node checks the value, as it would have in `writeHead`.
    else if (seen.has(key)) response.appendHeader(name, value as string)
    else response.setHeader(name, value as string)
    seen.add(key)
  }
  for (const [name, value] of Object.entries(grant ?? {})) if (!response.hasHeader(name)) response.setHeader(name, value)
  const merged = mergeVary(...varies)
  if (merged !== '') response.setHeader('vary', merged)
}

/** Node takes a list of pairs, or names and values in turn. */
function pairsOf (list: unknown[]): [string, unknown][] {
  const flat = Array.isArray(list[0]) ? list.flat() : list
  return Array.from({ length: flat.length / 2 }, (_, index) => [String(flat[2 * index]), flat[2 * index + 1]])
}
