import type { FastifyReply } from 'fastify'

type Headers = Record<string, unknown>
type Carrier = FastifyReply & Record<symbol, Headers | undefined>

let key: symbol | undefined

/**
 * The object in which Fastify keeps a reply's headers, or `undefined` if it no longer has one. A store
 * by name into it is several times quicker than `reply.header`, through which every name must pass.
 */
export function headersOf (reply: FastifyReply): Headers | undefined {
  const known = key && (reply as Carrier)[key]
  if (known !== undefined) return known
  // A second copy of Fastify has a symbol of its own.
  key = Object.getOwnPropertySymbols(reply).find(isHeadersKey)
  return key && (reply as Carrier)[key]
}

const isHeadersKey = ({ description }: symbol): boolean => description === 'fastify.reply.headers'
