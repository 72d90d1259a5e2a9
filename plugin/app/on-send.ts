import { Readable } from 'node:stream'
import type { FastifyReply, FastifyRequest } from 'fastify'
import type { Route } from '../compile/route.js'
import { compressResponse } from '../compression/response.js'
import { andThen, asError, type Eventually } from '../core/eventually.js'
import { exchangeOf, type Exchange, type Wrapper } from '../core/exchange.js'
import { ensureHead } from '../http/response-head.js'
import { resetOnFailure } from '../output/cut-off.js'
import { relabelRawError } from '../output/error-label.js'
import { holdSent } from '../output/hold-sent.js'
import { serializeItems } from '../output/object-stream.js'
import { canPeek, discard, isStream, toPayload, type Content } from '../output/payload.js'
import { completeErrorHead } from './error-head.js'

type Done = (error: Error | null, payload?: unknown) => void

const isContent = (value: unknown): value is Content => value === null || typeof value === 'string' || Buffer.isBuffer(value) || isStream(value)

/** A directive's stream stands in for `source`, which it may have joined to it with a bare `pipe`. */
function succeed (source: Readable, successor: Readable): void {
  // An AbortError only says that the directive stopped reading early.
  source.on('error', (error) => { if (error.name !== 'AbortError') successor.destroy(error) })
  successor.on('error', () => {}).once('close', () => discard(source))
}

function applyWrapper ({ definition, context }: Wrapper, current: Content): Eventually<Content> {
  return andThen(definition.onSend?.({ ...context, payload: current }), (result) => {
    if (result === undefined || result === current) return current
    if (!isContent(result)) throw new TypeError(`The onSend of "${definition.name}" must return a string, a Buffer, a stream, null or nothing`)
    if (isStream(current) && isStream(result)) succeed(current, result)
    else discard(current)
    return result
  })
}

/** Runs the `onSend` of each directive that passed. */
function wrap (wrappers: readonly Wrapper[], payload: Content): Eventually<Content> {
  const ordered = wrappers.toReversed().sort((a, b) => (a.definition.onSendOrder ?? 0) - (b.definition.onSendOrder ?? 0))
  return ordered.reduce((pending: Eventually<Content>, wrapper) => andThen(pending, (current) => applyWrapper(wrapper, current)), payload)
}

/** What is left of a payload once the method and the status have had their say. */
function contentOf ({ request, reply, offer }: Exchange, payload: Content): Content {
  const status = reply.statusCode
  const head = request.method === 'HEAD'
  // The negotiated type was set ahead of the handler, which has then sent no content.
  if (payload === null && offer >= 0 && (status >= 300 || !head)) reply.removeHeader('content-type')
  if (!head && status !== 204 && status !== 304) return payload
  if (status !== 304 && payload !== null && !isStream(payload)) return payload
  // Fastify would read such a stream to its end, which a live one never reaches.
  discard(payload)
  // Fastify's HEAD hook fails on null, and would give a 304 a length of 0.
  return head ? Readable.from([]) : null
}

/** The automatic HEAD of a handler that sends nothing has a length of 0, as its GET has. */
function keepEmptyLength (reply: FastifyReply): void {
  if (reply.statusCode !== 204 && reply.statusCode !== 304 && !reply.hasHeader('content-length')) reply.header('content-length', '0')
}

const watchingFailure = (reply: FastifyReply, done: Done): Done => (error, result) => {
  if (isStream(result)) resetOnFailure(result, reply)
  done(error, result)
}

export function onSendHook (route: Route): (request: FastifyRequest, reply: FastifyReply, payload: unknown, done: Done) => void {
  const { response: compression } = route.compression

  function finish (exchange: Exchange, payload: Content, done: Done): void {
    const { reply } = exchange
    const content = contentOf(exchange, payload)
    const send = isStream(content) ? watchingFailure(reply, done) : done
    if (compression === undefined || (content !== payload && reply.statusCode !== 304)) send(null, content)
    else compressResponse(compression, exchange, content, send)
  }

  function wrapAndFinish (exchange: Exchange, payload: Content, done: Done): void {
    if (exchange.wrappers === undefined) finish(exchange, payload, done)
    else finishWrapped(exchange, exchange.wrappers, payload, done)
  }

  function finishWrapped (exchange: Exchange, wrappers: readonly Wrapper[], payload: Content, done: Done): void {
    // If one of them fails, the error's response comes through here too.
    exchange.wrappers = undefined
    const wrapped = wrap(wrappers, payload)
    if (!(wrapped instanceof Promise)) return finish(exchange, wrapped, done)
    const later = isStream(payload) ? done : holdSent(exchange.reply, done)
    wrapped.then((result) => finish(exchange, result, later)).catch((error) => later(asError(error)))
  }

  function sendRaw (exchange: Exchange, payload: Buffer | Readable, done: Done): void {
    const { reply } = exchange
    const pipeline = route.compiled.pipelines[exchange.branch]
    if (!isStream(payload) || !payload.readableObjectMode) relabelRawError(exchange, pipeline?.plan, payload)
    if (!isStream(payload)) return wrapAndFinish(exchange, payload, done)
    // It may fail while nothing is reading it yet, and it is released whatever is sent in its place.
    payload.on('error', () => {})
    reply.raw.once('close', () => { if (!payload.readableEnded) discard(payload) })
    if (!payload.readableObjectMode || !canPeek(payload) || !route.own.managed) return wrapAndFinish(exchange, payload, done)
    serializeItems(payload, pipeline?.serializer, reply, (error, result) => {
      if (error !== undefined) return done(error)
      if (result === payload) relabelRawError(exchange, pipeline?.plan, payload)
      wrapAndFinish(exchange, result, done)
    })
  }

  return function directivesOnSend (request, reply, given, done) {
    const exchange = exchangeOf(request, reply)
    const { grant, vary } = route.compiled
    // An earlier hook of the app's has answered, so ours has not run.
    if (exchange.writeHead === undefined) ensureHead(exchange, grant?.(request.raw.headers.origin), vary)
    // A compressed stream failed before its first byte, and this is the error's response.
    if (exchange.coding !== undefined) reply.removeHeader('content-encoding')
    if (reply.statusCode >= 400) completeErrorHead(route, exchange)
    exchange.respond()
    if (given === undefined && route.automaticHead) keepEmptyLength(reply)
    const payload = toPayload(reply, given)
    if (typeof payload === 'string' || payload === null) wrapAndFinish(exchange, payload, done)
    else sendRaw(exchange, payload, done)
  }
}
