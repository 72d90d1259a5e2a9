import type { IncomingHttpHeaders } from 'node:http'
import { types } from 'node:util'
import type { CorsPolicy } from '../../types/options.js'
import { at, setupError } from '../core/errors.js'
import { checkOptions, checkValue, either, isObject, listOf, rules, type Rule } from '../core/options.js'

export const ALLOW_ORIGIN = 'access-control-allow-origin'
export const EXPOSE_HEADERS = 'access-control-expose-headers'

/** The CORS headers of a response. `ensureHead` sets each of them by name, so it must learn of a new one. */
export type Grant = Readonly<Record<string, string>>

/** A checked policy. */
export interface Cors extends Omit<CorsPolicy, 'origin'> {
  anyOrigin: boolean
  /** Whether the policy names this origin; `'*'` names none. */
  lists: (origin: string) => boolean
}

const origin: Rule = [
  "an origin such as 'https://app.example', in lower case and without a path, or a RegExp",
  (value) => value instanceof RegExp
    || (typeof value === 'string' && /^[a-z][a-z\d+.-]*:\/\/[^\s/*?#@A-Z]+$/.test(value) && URL.canParse(value) && ['null', value].includes(new URL(value).origin)),
]
const origins = listOf(origin)

const test: Rule = ['a synchronous function', (value) => typeof value === 'function' && !types.isAsyncFunction(value) && value.length < 2]

const POLICY: Record<string, Rule> = {
  origin: [`'*', a synchronous function of the origin, or one or a list of: ${origin[0]}`, (value) => value === '*' || either(origin, origins, test)[1](value)],
  credentials: rules.boolean,
  allowedHeaders: listOf(rules.token),
  exposedHeaders: listOf(rules.token),
  maxAge: rules.countOrZero,
}

/** The policy in force where `declared` stands: itself, none for `false`, or else the inherited one. */
export function resolveCors (declared: CorsPolicy | false | undefined, inherited?: Cors): Cors | undefined {
  if (declared === undefined) return inherited
  if (declared === false) return undefined
  checkValue('cors', declared, ["a policy such as { origin: ['https://app.example'] }, or false", isObject])
  return at('cors', () => {
    if (declared.credentials === true && [declared.origin].flat().includes('*')) throw setupError('FST_DIR_CORS_WILDCARD_CREDENTIALS')
    const wrong = [declared.origin].flat().find((each) => typeof each === 'string' && declared.origin !== '*' && !origin[1](each))
    if (wrong !== undefined) throw setupError('FST_DIR_INVALID_OPTION', 'origin', `${origin[0]}, not ${JSON.stringify(wrong)}`)
    checkOptions(declared, POLICY, ['origin'])
    if (declared.credentials === true && declared.exposedHeaders?.includes('*')) {
      throw setupError('FST_DIR_INVALID_OPTION', 'exposedHeaders', "a list of names with `credentials`, where a browser does not read '*' as a wildcard")
    }
    return { ...declared, anyOrigin: declared.origin === '*', lists: originTest(declared.origin) }
  })
}

function originTest (declared: CorsPolicy['origin']): (origin: string) => boolean {
  if (declared === '*') return () => false
  if (typeof declared === 'function') return (each) => passes(declared, each)
  const entries = [declared].flat()
  const exact = new Set(entries.filter((entry) => typeof entry === 'string'))
  const patterns = entries.filter((entry) => entry instanceof RegExp).map(({ source, flags }) => new RegExp(`^(?:${source})$`, flags.replace(/[gmy]/g, '')))
  // Comparing is quicker than hashing, and the first origin is usually the only one.
  const [first] = exact
  return (each) => each === first || exact.has(each) || patterns.some((pattern) => pattern.test(each))
}

/** `Origin` is the caller's text, and often `null`, so a test that cannot parse it has refused it. */
function passes (test: (origin: string) => boolean, origin: string): boolean {
  try {
    return test(origin) === true
  } catch {
    return false
  }
}

/** Makes the function that gives a response's CORS headers for an `Origin`. */
export function granter (cors: Cors, declaredHeaders: readonly string[] = []): (origin: string | undefined) => Grant | undefined {
  const exposed = [...new Set([...cors.exposedHeaders ?? [], ...declaredHeaders].map((name) => name.toLowerCase()))].join(', ')
  const grantTo = (allowed: string): Grant => ({
    [ALLOW_ORIGIN]: allowed,
    ...(cors.credentials === true && { 'access-control-allow-credentials': 'true' }),
    ...(exposed !== '' && { [EXPOSE_HEADERS]: exposed }),
  })
  // Sent with or without `Origin`, so that the response need not vary by it.
  let latest = grantTo('*')
  if (cors.anyOrigin) return () => latest
  return (from) => {
    if (from === undefined || from === '*' || !cors.lists(from)) return undefined
    return latest[ALLOW_ORIGIN] === from ? latest : latest = grantTo(from)
  }
}

export const isPreflight = (method: string, headers: IncomingHttpHeaders): boolean =>
  method === 'OPTIONS' && headers.origin !== undefined && headers['access-control-request-method'] !== undefined

/** Adds to `answer` what a preflight gets beyond the grant (Fetch standard, "CORS protocol"). */
export function putPreflightHeaders (answer: Record<string, unknown>, { allowedHeaders, maxAge }: Cors, allow: string, asked: IncomingHttpHeaders): void {
  // To a browser `*` never covers Authorization, and covers nothing with credentials, so the names are repeated instead.
  const allowed = allowedHeaders === undefined || allowedHeaders.includes('*') ? asked['access-control-request-headers'] : allowedHeaders.join(', ')
  answer['access-control-allow-methods'] = allow
  if (allowed) answer['access-control-allow-headers'] = allowed
  answer['access-control-max-age'] = String(maxAge ?? 600)
}
