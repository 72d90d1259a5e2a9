import { accessSync, constants, mkdirSync } from 'node:fs'
import type { RequestCompression } from '../compression/compression.js'
import { inflateHook } from '../compression/request.js'
import { setupError } from '../core/errors.js'
import { andThen, asError, type Eventually } from '../core/eventually.js'
import type { Exchange } from '../core/exchange.js'
import { Rejection, excerpt } from '../core/rejection.js'
import type { MediaType } from '../http/media-type.js'
import type { BodyFormat } from '../input/body-format.js'
import { decodeText } from '../input/charset.js'
import { collect, hasBody, tooLarge } from '../input/collect.js'
import { parseJson } from '../input/json.js'
import { parseForm } from '../input/urlencoded.js'
import { announce } from '../output/problem.js'
import type { SchemaNode } from '../schema/node.js'
import { checkStreamsAreSingle, formRulesOf } from '../upload/field-rule.js'
import { readMultipart } from '../upload/multipart.js'
import { receiveRaw, type UploadRules } from '../upload/receive.js'
import { uploadRuleOf, uploadsIn } from '../upload/upload.js'

type ReadBody = NonNullable<Exchange['readBody']>
type Done = Parameters<ReadBody>[2]

export const NO_BODY: ReadBody = (_exchange, _payload, done) => done(null, undefined)

/** The step before has already parsed the header and matched it to a format. */
const typeOf = ({ bodyType }: Exchange): MediaType => bodyType as MediaType

const failureOf = (exchange: Exchange, error: unknown): Error =>
  error instanceof Rejection ? announce(exchange, error.with({ directive: 'body' })) : asError(error)

/** Hands the result of `read`, or its failure, to Fastify. */
function deliver<Source> (exchange: Exchange, source: Source, read: (exchange: Exchange, source: Source) => Eventually<unknown>, done: Done): void {
  let body: unknown
  try {
    body = read(exchange, source)
  } catch (error) {
    return done(failureOf(exchange, error))
  }
  if (body instanceof Promise) deliverLater(exchange, body, done)
  else done(null, body)
}

function deliverLater (exchange: Exchange, pending: Promise<unknown>, done: Done): void {
  exchange.busy = true
  pending.then((body) => {
    exchange.idle()
    if (!exchange.abandoned) done(null, body)
  }, (error) => {
    exchange.idle()
    done(failureOf(exchange, error))
  })
}

function decodeWith ({ codec, mediaType }: BodyFormat, bytes: Buffer, charset: string | undefined): Eventually<unknown> {
  const refuse = (error: unknown): never => {
    throw error instanceof Rejection ? error : new Rejection(400, `The body is not valid ${mediaType}: ${excerpt(asError(error).message)}`, { code: 'INVALID_BODY' })
  }
  try {
    const value = andThen(codec?.decode?.(bytes, { charset }), (decoded) => decoded)
    return value instanceof Promise ? value.catch(refuse) : value
  } catch (error) {
    return refuse(error)
  }
}

function decoderOf (format: BodyFormat, optional: boolean, { json, limits }: UploadRules): (bytes: Buffer, charset: string | undefined) => unknown {
  switch (format.kind) {
    case 'json': return (bytes, charset) => {
      const text = decodeText(bytes, charset, 'The body')
      return text === '' ? undefined : parseJson(text, json, 'The body')
    }
    case 'urlencoded': return (bytes, charset) => optional && bytes.length === 0 ? undefined : parseForm(bytes, charset, limits.fields)
    case 'text': return (bytes, charset) => optional && bytes.length === 0 ? undefined : decodeText(bytes, charset, 'The body')
    case 'codec': return (bytes, charset) => bytes.length === 0 ? undefined : decodeWith(format, bytes, charset)
    // A copy, because a lone chunk is a view of the socket's buffer.
    default: return (bytes) => optional && bytes.length === 0 ? undefined : Buffer.from(bytes)
  }
}

/** Refuses a body by its Content-Length, unless what is read is not what that counts. */
function overLength ({ request: { raw } }: Exchange, payload: unknown, limit = Infinity): Rejection | undefined {
  return payload === raw && Number(raw.headers['content-length']) > limit ? tooLarge('The body', limit) : undefined
}

function uploadReader ({ kind, schema }: BodyFormat, optional: boolean, wanted: readonly SchemaNode[], rules: UploadRules): ReadBody {
  const schemas = [schema ?? [], wanted].flat()
  const whole = (schema && uploadRuleOf(schema)) ?? {}
  schemas.forEach(checkStreamsAreSingle)
  if (schemas.flatMap(uploadsIn).some(({ storage = 'disk' }) => storage === 'disk')) prepareFolder(rules.dir)
  const form = formRulesOf(schemas)
  function read (exchange: Exchange, payload: NodeJS.ReadableStream): Promise<unknown> | undefined {
    const refusal = overLength(exchange, payload, rules.routeLimit)
    if (refusal !== undefined) throw refusal
    if (optional && !hasBody(exchange.request.raw)) return undefined
    if (kind === 'file') return receiveRaw(exchange, payload, typeOf(exchange), whole, rules)
    return readMultipart(exchange, payload, typeOf(exchange), form, rules)
  }
  return (exchange, payload, done) => deliver(exchange, payload, read, done)
}

/** `undefined` for a format that is left to a parser of Fastify's. */
export function readerOf (format: BodyFormat, optional: boolean, wanted: readonly SchemaNode[], rules: UploadRules): ReadBody | undefined {
  if (format.kind === 'fastify') return undefined
  if (format.kind === 'multipart' || format.kind === 'file') return uploadReader(format, optional, wanted, rules)
  const decode = decoderOf(format, optional, rules)
  const read = (exchange: Exchange, bytes: Buffer): unknown => decode(bytes, typeOf(exchange).charset)
  return (exchange, payload, done) => {
    const refusal = overLength(exchange, payload, rules.bodyLimit)
    if (refusal !== undefined) return done(failureOf(exchange, refusal))
    collect(exchange.request.raw, payload, rules.bodyLimit, (failure, bytes) => {
      if (failure !== undefined) done(failureOf(exchange, failure))
      else deliver(exchange, bytes, read, done)
    })
  }
}

/** Inflates a body that no `preParsing` hook has, which spares most routes that hook. */
export function inflating (read: ReadBody | undefined, compression: RequestCompression | undefined): ReadBody | undefined {
  if (read === undefined || compression === undefined) return read
  const inflate = inflateHook(compression, true)
  return (exchange, payload, done) => inflate(exchange.request, exchange.reply, payload, (error, body = payload) => error ? done(error) : read(exchange, body, done))
}

function prepareFolder (dir: string): void {
  try {
    mkdirSync(dir, { recursive: true })
    accessSync(dir, constants.W_OK)
  } catch (error) {
    throw setupError('FST_DIR_INVALID_OPTION', 'uploads.dir', `a folder that can be written to (${(error as Error).message})`)
  }
}
