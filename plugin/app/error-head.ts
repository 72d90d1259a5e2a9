import type { Route } from '../compile/route.js'
import type { Exchange } from '../core/exchange.js'
import { allowOf } from '../http/allow.js'
import { expose } from '../http/response-head.js'
import { isProblem } from '../output/problem.js'
import { registryOf } from './registry.js'

/** For a route that has no authenticator, such as a login. No client knows the scheme, so no browser opens a dialog. */
const UNNAMED_CHALLENGE = 'Credentials realm="api"'

function supply (exchange: Exchange, name: string, value: string): void {
  if (exchange.reply.hasHeader(name)) return
  exchange.reply.header(name, value)
  expose(exchange, [name])
}

/** The methods on the request's path, without the one that has just been refused. */
function otherMethods (route: Route, { request: { method, url, host, raw } }: Exchange): string {
  const refused = method === 'GET' || method === 'HEAD' ? ['GET', 'HEAD'] : [method]
  const endpoints = registryOf(route.instance).endpointsAt(url, raw.headers.host ?? host)
  return allowOf(endpoints.filter((endpoint) => !refused.includes(endpoint.method)))
}

/** Gives a 4xx or 5xx the headers that its status must have (RFC 9110 sections 15.5.2 and 15.5.6), whoever made it. */
export function completeErrorHead (route: Route, exchange: Exchange): void {
  const { request, reply } = exchange
  // Fastify closes the connection after a body that failed. HTTP/2 has no such header, and Node warns of it.
  if (request.raw.httpVersionMajor === 2) reply.removeHeader('connection')

  const status = reply.statusCode
  if (status !== 401 && status !== 405) return
  // A route that Fastify manages keeps the answers that it makes itself.
  const isOurs = route.own.managed || isProblem(reply)
  if (status === 401) {
    const challenge = route.compiled.pipelines[exchange.branch]?.challenge
    if (challenge || isOurs) supply(exchange, 'www-authenticate', challenge || UNNAMED_CHALLENGE)
  } else if (isOurs) {
    supply(exchange, 'allow', otherMethods(route, exchange))
  }
}
