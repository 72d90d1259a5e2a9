import type { Route } from '../compile/route.js'
import { ALREADY_SENT, isHalt, type Halt, type Outcome, type Step } from '../compile/step.js'
import { Completion } from '../core/completion.js'
import { asError } from '../core/eventually.js'
import type { Exchange } from '../core/exchange.js'
import { announce, answerError, sendProblem } from '../output/problem.js'
import { put } from '../schema/keys.js'

export type Done = (error?: Error) => void

/** Sends the answer that a rejection or a completion stands for. */
export function halt (exchange: Exchange, outcome: Halt, usesErrorHandler: boolean): void {
  const { reply } = exchange
  if (outcome === ALREADY_SENT) return
  if (outcome instanceof Completion) reply.code(outcome.statusCode).headers(outcome.headers ?? {}).send(outcome.body)
  else if (usesErrorHandler) reply.send(announce(exchange, outcome))
  else sendProblem(reply, announce(exchange, outcome))
}

/** Runs steps in order and calls `done` only if all pass, or with what one of them threw. */
export function runSteps (steps: readonly Step[], route: Route, exchange: Exchange, done: Done, from = 0): void {
  for (let index = from; index < steps.length; index++) {
    try {
      const outcome = (steps[index] as Step)(exchange)
      if (outcome === undefined) continue
      if (outcome instanceof Promise) return resume(outcome, steps, route, exchange, done, index + 1)
      if (!accept(outcome, route, exchange)) return
    } catch (error) {
      return fail(error, route, exchange, done)
    }
  }
  done()
}

function accept (outcome: Outcome, route: Route, exchange: Exchange): boolean {
  if (isHalt(outcome)) {
    halt(exchange, outcome, route.usesErrorHandler)
    return false
  }
  // `user` is the one value that most routes get, and a store by name is several times quicker.
  for (const name in outcome) {
    if (name === 'user') exchange.extracted.user = outcome.user
    else put(exchange.extracted, name, outcome[name])
  }
  return true
}

function fail (error: unknown, route: Route, exchange: Exchange, done: Done): void {
  if (isHalt(error)) halt(exchange, error, route.usesErrorHandler)
  else if (route.usesErrorHandler) done(asError(error))
  else answerError(error, exchange.request, exchange.reply)
}

function resume (pending: Promise<Outcome>, steps: readonly Step[], route: Route, exchange: Exchange, done: Done, from: number): void {
  exchange.busy = true
  pending
    .then((outcome) => {
      exchange.idle()
      if (accept(outcome, route, exchange) && !exchange.abandoned) runSteps(steps, route, exchange, done, from)
    })
    .catch((error) => {
      exchange.idle()
      fail(error, route, exchange, done)
    })
    .catch((error) => exchange.request.log.error({ err: error }, 'the request could not be answered'))
}
