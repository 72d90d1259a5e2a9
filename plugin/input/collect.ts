import { IncomingMessage } from 'node:http'
import type { Readable } from 'node:stream'
import { setImmediate } from 'node:timers'
import { Rejection } from '../core/rejection.js'

export const tooLarge = (what: string, limit: number): Rejection =>
  new Rejection(413, `${what} is larger than ${limit} bytes`, { code: 'TOO_LARGE' })

export const CUT_OFF = new Rejection(400, 'The body ended before it was complete', { code: 'INCOMPLETE_BODY' })

/** The answer to a failure of the stream that a body arrives on. */
export function unreadable (error: unknown): Rejection {
  if (error instanceof Rejection) return error
  const { statusCode = 0, message }: { statusCode?: number, message?: string } = Object(error)
  return statusCode >= 400 && statusCode < 500 ? new Rejection(statusCode, message, { code: 'UNREADABLE_BODY' }) : CUT_OFF
}

/** Whether the headers announce content (RFC 9112 section 6.3; HTTP/2 says so by leaving the stream open). */
export function hasBody (request: IncomingMessage & { stream?: { endAfterHeaders: boolean } }): boolean {
  const length = request.headers['content-length']
  if (length !== undefined) return Number(length) > 0
  return request.headers['transfer-encoding'] !== undefined || request.stream?.endAfterHeaders === false
}

/** An HTTP/2 request that is reset still ends as if it were whole. */
export const wasReset = (request: IncomingMessage): boolean => request.aborted && request.httpVersionMajor === 2

const MERGE_EVERY = 256

/** Chunks held in memory. They are merged as they pile up, or a client could make each byte cost a Buffer. */
export class ChunkList {
  readonly chunks: Buffer[] = []
  size = 0
  #merged = 0

  add (chunk: Buffer): void {
    const { chunks } = this
    this.size += chunk.length
    if (chunks.push(chunk) - this.#merged === MERGE_EVERY) this.#merged = chunks.push(Buffer.concat(chunks.splice(this.#merged)))
  }

  /** A lone chunk is not copied. */
  join (): Buffer {
    const [first] = this.chunks
    return first?.length === this.size ? first : Buffer.concat(this.chunks, this.size)
  }
}

const NOTHING = Buffer.alloc(0)

type Collected = (failure: Rejection | undefined, bytes: Buffer) => void

type Source = NodeJS.ReadableStream & Partial<Pick<Readable, 'errored'>>

/** A body up to this size usually comes in the same read from the socket as its headers. */
const ONE_READ = 16 * 1024

/**
 * Reads a whole body of at most `limit` bytes. A short one is left to arrive until the event loop has read
 * every socket, and then taken in one piece. Under load that is far cheaper than following its stream.
 */
export function collect (request: IncomingMessage, payload: Source, limit: number, done: Collected): void {
  const length = Number(request.headers['content-length'])
  const isUntouched = payload === request && request instanceof IncomingMessage && request.readableFlowing === null && request.readableEncoding === null
  if (!isUntouched || !(length > 0 && length <= Math.min(limit, ONE_READ))) follow(request, payload, limit, done)
  else if (request.complete) take(request, length, limit, done)
  else setImmediate(take, request, length, limit, done)
}

function take (request: IncomingMessage, length: number, limit: number, done: Collected): void {
  if (request.complete && request.readableLength === length) done(undefined, request.read())
  else follow(request, request, limit, done)
}

function follow (request: IncomingMessage, payload: Source, limit: number, done: Collected): void {
  // It may have failed while a hook was waiting, and will not say so again.
  if (payload.errored) return done(unreadable(payload.errored), NOTHING)
  const body = new ChunkList()
  let finished = false
  // The listeners go with the request; removing them one by one would cost more than reading a small body.
  const finish = (failure: Rejection | undefined): void => {
    if (finished) return
    finished = true
    if (failure !== undefined) payload.off('data', onData)
    done(failure, failure === undefined ? body.join() : NOTHING)
  }
  const onData = (data: Buffer | string): void => {
    body.add(typeof data === 'string' ? Buffer.from(data) : data)
    if (body.size > limit) finish(tooLarge('The body', limit))
  }
  const onEnd = (): void => finish(wasReset(request) ? CUT_OFF : undefined)
  const onError = (error: unknown): void => finish(unreadable(error))
  payload.on('data', onData).on('end', onEnd).on('error', onError).resume()
}
