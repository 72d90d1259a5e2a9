import type { FastifyReply, FastifyRequest } from 'fastify'
import type { Problem } from '../../types/outcomes.js'
import { asError } from '../core/eventually.js'
import { exchangeOf, type Exchange } from '../core/exchange.js'
import { isObject } from '../core/options.js'
import { Rejection, codeOf, titleOf } from '../core/rejection.js'
import { expose } from '../http/response-head.js'
import { isGroup, typedText, type Fields } from '../input/fields.js'

const PROBLEM_TYPE = 'application/problem+json; charset=utf-8'

export const isProblem = (reply: FastifyReply): boolean => String(reply.getHeader('content-type')).startsWith('application/problem+json')

/** Headers that described the response that the handler did not get to send. */
const STALE = ['content-range', 'etag', 'last-modified', 'cache-control', 'expires']

/** An HTTP client's error has the headers of the upstream response, so only those that explain a 4xx are passed on. */
const EXPLAINING = /^(?:allow|accept.*|content-range|retry-after|www-authenticate|(?:x-)?ratelimit.*)$/i

/** Puts a rejection's status and headers on the reply, logs it, and gives it as an error handler should see it. */
export function announce (exchange: Exchange, rejection: Rejection): Rejection {
  const { request, reply } = exchange
  const { statusCode, headers, directive = 'the handler', code } = rejection
  reply.code(statusCode)
  if (headers !== undefined) {
    reply.headers(headers)
    expose(exchange, Object.keys(headers))
  }
  request.log[statusCode < 500 ? 'debug' : 'warn']({ directive, statusCode, code }, 'request rejected by %s', directive)
  const { body } = exchange.arrived ?? request
  if (!isGroup(body) || body instanceof Uint8Array) return rejection
  return rejection.with({ submitted: exchange.bodyIsText ? typedText(body) as Fields : body })
}

/** Answers with an RFC 9457 problem. */
export function sendProblem (reply: FastifyReply, { statusCode: status, message: detail, code, errors, headers }: Rejection): void {
  const problem: Problem = { type: 'about:blank', title: titleOf(status), status, detail, code, errors }
  // With these, a client would fail to read the problem or save it as the file that it asked for.
  reply.removeHeader('content-encoding').removeHeader('content-disposition')
  for (const [name, value] of Object.entries(headers ?? {})) {
    // Fastify adds to `set-cookie`, which `announce` may have set already.
    if (name.toLowerCase() !== 'set-cookie' || !reply.hasHeader(name)) reply.header(name, value)
  }
  reply.code(status).type(PROBLEM_TYPE).send(JSON.stringify(problem))
}

/** The error handler of a managed route in an app that has none. Only a 4xx shows its message. */
export function answerError (thrown: unknown, request: FastifyRequest, reply: FastifyReply): void {
  if (thrown instanceof Rejection) return sendProblem(reply, thrown)
  const error: Error & { statusCode?: unknown, status?: unknown, code?: unknown, headers?: unknown } = asError(thrown)
  const claimed = Number(error.statusCode ?? error.status)
  const status = Number.isInteger(claimed) && claimed >= 400 && claimed <= 599 ? claimed : 500
  for (const name of STALE) if (name !== 'cache-control' || !/no-store/.test(String(reply.getHeader(name)))) reply.removeHeader(name)
  if (status >= 500) {
    request.log.error({ err: error }, error.message)
    return sendProblem(reply, new Rejection(status, 'The server could not complete the request'))
  }
  request.log.info({ err: error }, error.message)
  const explaining = Object.entries(isObject(error.headers) ? error.headers : {}).filter(([name]) => EXPLAINING.test(name))
  const headers = explaining.length > 0 ? Object.fromEntries(explaining.map(([name, value]) => [name, String(value)])) : undefined
  const code = typeof error.code === 'string' ? error.code : codeOf(status)
  sendProblem(reply, announce(exchangeOf(request, reply), new Rejection(status, error.message, { code, headers })))
}
