import type { FastifyReply, FastifyRequest } from 'fastify'
import { Lifetime } from './lifetime.js'
import type { Context, Definition, Values } from './tree.js'

export const kExchange = Symbol('fastify-directives.exchange')

/** A directive that passed and wants to see the response. */
export interface Wrapper { definition: Definition, context: Context }

/** Everything that is remembered about one request between its hooks. */
export class Exchange {
  readonly request: FastifyRequest
  readonly reply: FastifyReply
  extracted: Values = {}

  /** Which of the route's pipelines serves it: 0 is the route's own, the others its branches. */
  branch = 0
  /** The negotiated entry of `produces`, or -1. */
  offer = -1
  /** What each directive that could be reached twice gave the first time. */
  memo: Map<object, unknown> | undefined = undefined
  wrappers: readonly Wrapper[] | undefined = undefined

  /** The inputs as they arrived; validation replaces those on the request. */
  arrived: { params: unknown, query: unknown, body: unknown } | undefined = undefined
  cookies: Record<string, string | undefined> | undefined = undefined
  /** The request's Content-Type, once a reader has been picked for it. */
  bodyType: { essence: string, charset: string | undefined, parameters: ReadonlyMap<string, string> } | undefined = undefined
  /** The body is form fields or plain text, which its schema converts. */
  bodyIsText = false
  /** Takes the place of Fastify's body parser. */
  readBody: ((exchange: Exchange, payload: NodeJS.ReadableStream, done: (error: Error | null, body?: unknown) => void) => void) | undefined = undefined

  /** The CORS headers and `Vary` that every response to this request must have. */
  grant: Readonly<Record<string, string>> | undefined = undefined
  vary: string | undefined = undefined
  writeHead: FastifyReply['raw']['writeHead'] | undefined = undefined
  /** The coding that this response was given. */
  coding: string | undefined = undefined

  /** One bit for each of the route's hooks that has run. */
  stagesRun = 0

  /** The handler has been called. */
  handled = false
  busy = false
  /** A response is on its way. */
  responding = false
  #lifetime: Lifetime | undefined = undefined

  constructor (request: FastifyRequest, reply: FastifyReply) {
    this.request = request
    this.reply = reply
  }

  get lifetime (): Lifetime { return this.#lifetime ??= new Lifetime(this) }

  /** The client has left and what the request held is being released, so nothing more may run. */
  get abandoned (): boolean { return this.#lifetime?.closed === true }

  /** Marks the end of a wait on the app's code. */
  idle (): void {
    this.busy = false
    this.#lifetime?.check()
  }

  respond (): void {
    this.responding = true
    this.#lifetime?.check()
  }
}

type Carrier = FastifyRequest & { [kExchange]?: Exchange | null }

export const exchangeIfAny = (request: Carrier): Exchange | undefined => request[kExchange] ?? undefined

export function exchangeOf (request: Carrier, reply: FastifyReply): Exchange {
  return request[kExchange] ??= new Exchange(request, reply)
}
