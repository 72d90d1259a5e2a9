import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import type { Pipeline } from '../compile/pipeline.js'
import type { Route } from '../compile/route.js'
import type { Step } from '../compile/step.js'
import { exchangeIfAny, exchangeOf, type Exchange } from '../core/exchange.js'
import { Rejection } from '../core/rejection.js'
import { runSteps, type Done } from './run-steps.js'

type Hook = (request: FastifyRequest, reply: FastifyReply, done: Done) => void

const STAGE_BITS = { onRequest: 1, preValidation: 2, preHandler: 4, last: 8 }

/** A hook that another plugin has wrapped looks lost, and is then on the route twice. */
function hasRun (exchange: Exchange, bit: number): boolean {
  const before = exchange.stagesRun
  return (exchange.stagesRun |= bit) === before
}

/** Behind an async hook of the app's, nothing else shows that a directive has sent the response itself. */
export function watchSend (app: FastifyInstance): void {
  let inherited: FastifyReply['send'] | undefined
  function send (this: FastifyReply, payload?: unknown): FastifyReply {
    const exchange = exchangeIfAny(this.request)
    if (exchange !== undefined) exchange.responding = true
    return (inherited ??= sendAbove(this)).call(this, payload)
  }
  function sendAbove (holder: FastifyReply): FastifyReply['send'] {
    const above: FastifyReply = Object.getPrototypeOf(holder)
    return Object.hasOwn(holder, 'send') && holder.send === send ? above.send : sendAbove(above)
  }
  // On the prototype rather than on each reply, which would slow down all of Fastify's code that reads one.
  app.decorateReply('send', send)
}

const always = (rejection: Rejection): Step => () => rejection

export function onRequestHook (route: Route): Hook {
  return function directivesOnRequest (request, reply, done) {
    const exchange = exchangeOf(request, reply)
    if (hasRun(exchange, STAGE_BITS.onRequest)) return done()
    const { pipelines, select } = route.compiled
    const chosen = select?.(exchange) ?? -1
    if (typeof chosen === 'number') exchange.branch = chosen + 1
    const { serializer, guards, onRequest } = pipelines[exchange.branch] as Pipeline
    // Fastify types a serializer as giving a string, but sends a Buffer or a stream as well.
    if (serializer !== undefined) reply.serializer(serializer as (payload: unknown) => string)
    runSteps(chosen instanceof Rejection ? [...guards, always(chosen)] : onRequest, route, exchange, done)
  }
}

export function stageHook (route: Route, stage: 'preValidation' | 'preHandler' | 'last'): Hook {
  const bit = STAGE_BITS[stage]
  return function directivesStage (request, reply, done) {
    const exchange = exchangeOf(request, reply)
    if (hasRun(exchange, bit)) return done()
    runSteps((route.compiled.pipelines[exchange.branch] as Pipeline)[stage], route, exchange, done)
  }
}
