import type { RequestCompression } from '../compression/compression.js'
import { checkCoding } from '../compression/request.js'
import { Rejection, excerpt } from '../core/rejection.js'
import { covers, isJson, parseMediaType, type MediaType } from '../http/media-type.js'
import type { BodyFormat } from '../input/body-format.js'
import { encodingOf } from '../input/charset.js'
import { hasBody } from '../input/collect.js'
import type { SchemaNode } from '../schema/node.js'
import type { UploadRules } from '../upload/receive.js'
import { NO_BODY, inflating, readerOf } from './body-reader.js'
import type { Plan } from './plan.js'
import type { Step } from './step.js'

export function unsupportedType (contentType: string | undefined, formats: readonly BodyFormat[]): Rejection {
  const accept = [...new Set(formats.map(({ mediaType }) => mediaType))].join(', ')
  const problem = contentType === undefined ? 'The body has no Content-Type' : `The Content-Type ${excerpt(contentType)} is not supported`
  return new Rejection(415, `${problem}. Send one of: ${accept}`, { headers: { accept } }, 'consumes')
}

const ANY_JSON: BodyFormat = { mediaType: 'application/json', type: { essence: '*/*', charset: undefined, parameters: new Map() }, kind: 'json', codec: undefined, schema: undefined }

/** The position of the format that a request's Content-Type falls under, or -1. */
export function formatIndex (formats: readonly BodyFormat[], type: MediaType | undefined): number {
  if (type === undefined) return -1
  for (let index = 0; index < formats.length; index++) if (covers((formats[index] as BodyFormat).type, type)) return index
  return -1
}

/** Answers 415, or else picks the reader of the body. `codings` are those that are inflated, or `undefined` if another plugin judges them. */
export function contentStep ({ body, directives }: Plan, rules: UploadRules, codings: readonly string[] | undefined, compression?: RequestCompression): Step {
  const wanted = directives.flatMap<SchemaNode>(({ inputs }) => inputs.body ?? [])
  // A route that declares no body has its JSON read here, and any other type by Fastify's parsers.
  const formats = body?.formats ?? [ANY_JSON]
  const readers = formats.map((format) => readerOf(format, body?.optional ?? true, wanted, rules))
  const inflaters = readers.map((read) => inflating(read, compression))
  const alwaysCoded = compression?.forceRequestEncoding !== undefined

  return (exchange) => {
    const { raw } = exchange.request
    if (raw.method === 'GET' || raw.method === 'HEAD') return undefined
    const contentType = raw.headers['content-type']
    const type = contentType === undefined ? undefined : parseMediaType(contentType)
    const index = body !== undefined ? formatIndex(formats, type) : type !== undefined && isJson(type.essence) ? 0 : -1
    const kind = formats[index]?.kind
    if (kind === undefined && !hasBody(raw)) {
      exchange.readBody = NO_BODY
      return undefined
    }
    if (kind === undefined && body !== undefined) return unsupportedType(contentType, formats)
    const coded = alwaysCoded || raw.headers['content-encoding'] !== undefined
    const refusal = coded && codings !== undefined ? checkCoding(exchange, codings, compression) : undefined
    if (refusal !== undefined) return refusal
    exchange.readBody = (coded ? inflaters : readers)[index]
    exchange.bodyType = type
    exchange.bodyIsText = kind === 'urlencoded' || kind === 'multipart' || kind === 'text'
    const encoding = exchange.bodyIsText || kind === 'json' ? encodingOf(type?.charset) : undefined
    return encoding instanceof Rejection ? encoding.with({ directive: 'consumes' }) : undefined
  }
}
