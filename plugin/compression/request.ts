import type { IncomingMessage } from 'node:http'
import { PassThrough, finished, type Readable } from 'node:stream'
import type { FastifyReply, FastifyRequest } from 'fastify'
import { exchangeOf, type Exchange } from '../core/exchange.js'
import { Rejection, excerpt } from '../core/rejection.js'
import { isJson, parseMediaType } from '../http/media-type.js'
import { hasBody } from '../input/collect.js'
import { isCollected } from '../input/parser-table.js'
import type { Decompress, RequestCompression } from './compression.js'

/** The request's content coding, or `undefined` for none (RFC 9110 section 8.4.1). */
function codingOf (request: IncomingMessage): string | undefined {
  const header = request.headers['content-encoding']
  if (header === undefined) return undefined
  // A list may have empty elements (RFC 9110 section 5.6.1.2).
  const names = header.toLowerCase().split(',').map((name) => name.trim())
  const coding = names.filter((name) => name !== '' && name !== 'identity').join(', ')
  return coding === 'x-gzip' ? 'gzip' : coding || undefined
}

/** The 415 for a body in a coding other than `codings`. Throws the app's own error for it, if it has one. */
export function checkCoding ({ request, reply }: Exchange, codings: readonly string[], options?: RequestCompression): Rejection | undefined {
  const coding = options?.forceRequestEncoding ?? codingOf(request.raw)
  if (coding === undefined || codings.includes(coding) || !hasBody(request.raw)) return undefined
  const own = options?.onUnsupportedRequestEncoding?.(coding, request, reply)
  if (own) throw own
  const accepted = codings.join(', ') || 'identity'
  const detail = `The Content-Encoding ${excerpt(coding)} is not supported. Send one of: ${accepted}`
  return new Rejection(415, detail, { headers: { 'accept-encoding': accepted } }, 'consumes')
}

/** The request's body, decompressed. */
function inflated (inflate: Decompress, coding: string, request: FastifyRequest, reply: FastifyReply, done: (error?: Error | null, body?: Readable) => void): void {
  // @fastify/compress destroys its input on a failure. Given the request itself, it would stop the rest being drained.
  const bridge = request.raw.pipe(new PassThrough())
  finished(request.raw, (error) => { if (error) bridge.destroy(error) })
  // Without this a body that was refused would go on being inflated.
  reply.raw.once('close', () => bridge.destroy())
  delete request.raw.headers['content-encoding']
  inflate.call(request, Object.create(request, { headers: { value: { ...request.headers, 'content-encoding': coding } } }), reply, bridge, done)
}

/** Any other body goes to a parser of the app's, such as a proxy's, which may want the bytes as they were sent. */
function isReadAsText (request: FastifyRequest): boolean {
  const contentType = request.raw.headers['content-type'] ?? ''
  const essence = parseMediaType(contentType)?.essence ?? ''
  const isText = isJson(essence) || essence === 'text/plain' || essence === 'application/x-www-form-urlencoded'
  return isText && isCollected(request.server, contentType)
}

type InflateHook = (request: FastifyRequest, reply: FastifyReply, payload: NodeJS.ReadableStream, done: (error: Error | null, body?: NodeJS.ReadableStream) => void) => void

/** `declaresBody` says that the route has named its media types, so every body that gets this far is inflated. */
export function inflateHook ({ codings, inflate, forceRequestEncoding }: RequestCompression, declaresBody: boolean): InflateHook {
  return function directivesInflate (request, reply, payload, done) {
    const coding = forceRequestEncoding ?? codingOf(request.raw)
    if (coding === undefined || payload !== request.raw || !codings.includes(coding) || !hasBody(request.raw)) return done(null, payload)
    const wanted = declaresBody || forceRequestEncoding !== undefined || exchangeOf(request, reply).readBody !== undefined || isReadAsText(request)
    if (wanted) inflated(inflate, coding, request, reply, (error, body) => done(error ?? null, body))
    else done(null, payload)
  }
}
