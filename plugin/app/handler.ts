import type { FastifyInstance, FastifyReply, FastifyRequest, RouteHandlerMethod } from 'fastify'
import type { Route } from '../compile/route.js'
import { isHalt } from '../compile/step.js'
import { isThenable } from '../core/eventually.js'
import { exchangeOf, type Exchange } from '../core/exchange.js'
import { isAsyncIterable } from '../output/item-stream.js'
import { isStream, isWebStream } from '../output/payload.js'
import { createSerializer } from '../output/serializer.js'
import { halt } from './run-steps.js'

const UNDECLARED = createSerializer([], [], false)

/** Lets a handler return or throw `reject`, `complete` and `redirect`, and return an async iterable. */
export function wrapHandler (route: Route, handler: RouteHandlerMethod): RouteHandlerMethod {
  const { managed } = route.own

  /** An async handler must resolve to `reply` while a response is under way, or Fastify sends an empty one after it. */
  function settle (exchange: Exchange, result: unknown, awaited: boolean): unknown {
    const { reply } = exchange
    if (isHalt(result)) {
      halt(exchange, result, route.usesErrorHandler)
      return awaited ? reply : undefined
    }
    if (result === undefined) return awaited && exchange.responding && !reply.sent ? reply : undefined
    if (managed && route.compiled.pipelines[exchange.branch]?.serializer === undefined && isAsyncIterable(result) && !isStream(result) && !isWebStream(result)) {
      // Fastify types a serializer as giving a string, but sends a stream as well.
      reply.serializer(UNDECLARED as (payload: unknown) => string)
    }
    return result
  }

  function settleLater (exchange: Exchange, pending: PromiseLike<unknown>): Promise<unknown> {
    exchange.busy = true
    return Promise.resolve(pending).then((value) => {
      exchange.idle()
      return settle(exchange, value, true)
    }, (error: unknown) => {
      exchange.idle()
      if (!isHalt(error)) throw error
      return settle(exchange, error, true)
    })
  }

  function wrapped (this: FastifyInstance, request: FastifyRequest, reply: FastifyReply): unknown {
    const exchange = exchangeOf(request, reply)
    if (exchange.abandoned) return undefined
    exchange.handled = true
    let result: unknown
    try {
      result = handler.call(this, request, reply)
    } catch (error) {
      if (!isHalt(error)) throw error
      result = error
    }
    if (result === reply) return result
    return isThenable(result) ? settleLater(exchange, result) : settle(exchange, result, false)
  }
  return Object.defineProperty(wrapped, 'name', { value: handler.name })
}
