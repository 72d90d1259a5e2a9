import type { FastifyReply, FastifyRequest } from 'fastify'
import { declaresChecks } from '../compile/declaration.js'
import { kRoute, labelOf, type Route } from '../compile/route.js'
import { unmarkTags } from '../compression/entity-tag.js'
import { at, setupError } from '../core/errors.js'
import { exchangeOf } from '../core/exchange.js'
import { isPreflight } from '../http/cors.js'
import { drainAfterAnswer } from '../http/drain.js'
import { ensureHead } from '../http/response-head.js'
import { overrideMethod } from './method-override.js'
import { answerPreflight, applyPolicy } from './preflight.js'
import { escapes, type Registry } from './registry.js'
import { optionsOf } from './route-context.js'
import type { Done } from './run-steps.js'
import { defaultPolicy, unrouted } from './unrouted.js'

/** The one hook on the app's root: it sees every request, those that no route matches included. */
export function entranceHook (registry: Registry): (request: FastifyRequest, reply: FastifyReply, done: Done) => void {
  return function directivesEntrance (request, reply, done) {
    const exchange = exchangeOf(request, reply)
    const options = optionsOf(request)
    const { [kRoute]: route }: { url?: string, [kRoute]?: Route } = options.config
    if (route === undefined) {
      const { config, schema } = options
      // A not-found handler takes a schema too, but is no route.
      if (request.is404 && !declaresChecks(schema && { ...schema })) return unrouted(registry, exchange, done)
      applyPolicy(exchange, defaultPolicy(registry, request))
      // Start-up cannot see a route that was declared before this package was imported.
      if (escapes(request.server, schema)) at(labelOf(config), () => { throw setupError('FST_DIR_ROUTE_NOT_REACHED') })
      return done()
    }
    const { headers } = request.raw
    const { settings, cors } = route
    // A route for many methods, as from `app.all`, is not the app's own answer to a preflight.
    if (cors !== undefined && route.methods.length > 1 && isPreflight(request.method, headers)) return answerPreflight(exchange, registry.endpointsAt(request.url, headers.host ?? request.host))
    if (settings.methodOverride !== undefined && overrideMethod(exchange, registry.root, settings.methodOverride, cors)) return
    const { grant, vary } = route.compiled
    ensureHead(exchange, grant?.(headers.origin), vary)
    if (route.compression.response !== undefined) unmarkTags(exchange, headers)
    if (route.takesBody) drainAfterAnswer(exchange, settings.limits.drainTime)
    done()
  }
}
