import type { FastifyRequest } from 'fastify'
import type { RequestPart } from '../../types/outcomes.js'
import { invalidInput } from '../core/rejection.js'
import { TEXT_PARTS, bodyReader, textReader, type InputRules, type PartReader } from '../input/parts.js'
import { announce } from '../output/problem.js'
import { Findings } from '../schema/findings.js'
import { declaredProperties } from '../schema/shape.js'
import { formatIndex } from './body-step.js'
import type { Plan } from './plan.js'
import type { Step } from './step.js'

/** The names in a part that something other than the route's own schema reads. */
function namesOfOthers ({ directives, when, guards }: Plan, part: RequestPart, methodOverride?: string): Set<string> {
  const declared = directives.flatMap(({ inputs }) => inputs[part] === undefined ? [] : [...declaredProperties(inputs[part]).keys()])
  if (part !== 'querystring') return new Set(declared)
  const keys = guards.authenticators.flatMap(({ definition }) => definition.security).flatMap(({ scheme }) => scheme.type === 'apiKey' && scheme.in === 'query' ? [scheme.name] : [])
  return new Set([...declared, ...keys, ...Object.keys(when?.querystring ?? {}), ...methodOverride === undefined ? [] : [methodOverride]])
}

/** Fastify lays these over the raw headers, so one that was blank must be there to hide its raw text. */
function headersFrom (valid: unknown, declared: readonly string[]): FastifyRequest['headers'] {
  const headers: Record<string, unknown> = {}
  for (const name of declared) headers[name.toLowerCase()] = undefined
  for (const [name, value] of Object.entries(Object(valid))) headers[name.toLowerCase()] = value
  // The type provider gives handlers the converted types.
  return headers as FastifyRequest['headers']
}

/** Converts and validates the route's own inputs, and puts them on the request. `undefined` if it declares none. */
export function validationStep (plan: Plan, rules: InputRules, methodOverride: string | undefined, attach: boolean): Step | undefined {
  const [params, query, headers, cookies] = TEXT_PARTS.map((part): PartReader | undefined => {
    const node = plan.inputs[part]
    return node && textReader(part, node, rules, namesOfOthers(plan, part, methodOverride))
  })
  const formats = plan.body?.formats ?? []
  const bodies = formats.map(({ schema }) => schema && bodyReader(schema, plan.body?.optional === true, rules, namesOfOthers(plan, 'body')))
  const headerNames = plan.inputs.headers === undefined ? [] : [...declaredProperties(plan.inputs.headers).keys()]
  const oneSchema = formats.every(({ schema }) => schema === formats[0]?.schema)
  if (![params, query, headers, cookies, ...bodies].some(Boolean)) return undefined

  return (exchange) => {
    const { request } = exchange
    const body = bodies[oneSchema ? 0 : Math.max(0, formatIndex(formats, exchange.bodyType))]
    const findings = new Findings(rules.limits.errors)
    const validParams = params?.read(exchange, findings)
    const validQuery = query?.read(exchange, findings)
    const validHeaders = headers?.read(exchange, findings)
    const validCookies = cookies?.read(exchange, findings)
    const validBody = body?.read(exchange, findings)
    if (findings.mistakes.length > 0) {
      const rejection = invalidInput(findings.mistakes, 'schema', findings.full)
      if (!attach) return rejection
      const { statusCode } = exchange.reply
      // The getters give `validation` and `validationContext`, since there are mistakes.
      request.validationError = announce(exchange, rejection) as FastifyRequest['validationError']
      exchange.reply.code(statusCode)
      return undefined
    }
    exchange.arrived = { params: request.params, query: request.query, body: request.body }
    if (params !== undefined) request.params = validParams
    if (query !== undefined) request.query = validQuery
    if (headers !== undefined) request.headers = headersFrom(validHeaders, headerNames)
    if (body !== undefined) request.body = validBody
    return cookies === undefined ? undefined : { cookies: validCookies }
  }
}
