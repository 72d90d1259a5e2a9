import { toUSVString } from 'node:util'
import { serialize } from 'cookie'
import type { ResponseCookie } from '../../../types/respond-with.js'
import { at, setupError } from '../../core/errors.js'
import { checkOptions, oneOf, rules, type Rule } from '../../core/options.js'

/** Browsers drop a cookie whose name and value are longer than this. */
const MAX_BYTES = 4096

const ATTRIBUTES: Record<keyof ResponseCookie, Rule> = {
  value: ['a string, or null to delete the cookie', (value) => typeof value === 'string' || value === null],
  // Browsers ignore any other path, and use the request's own (RFC 6265 section 5.2.4).
  path: ['a path that starts with /', (value) => typeof value === 'string' && value.startsWith('/')],
  domain: rules.text,
  maxAge: rules.countOrZero,
  expires: ['a Date', (value) => value instanceof Date],
  httpOnly: rules.boolean,
  secure: rules.boolean,
  sameSite: oneOf('strict', 'lax', 'none'),
  partitioned: rules.boolean,
}

/** Browsers drop these cookies without a word, so they are refused here. */
function checkAcceptable (name: string, { value, secure, sameSite, partitioned, path, domain }: ResponseCookie): void {
  if (!secure && (sameSite === 'none' || partitioned || /^__(?:secure|host)-/i.test(name))) {
    throw setupError('FST_DIR_INVALID_OPTION', 'secure', "true with `sameSite: 'none'`, `partitioned`, or a name that starts with __Secure- or __Host-")
  }
  if (/^__host-/i.test(name) && (path !== '/' || domain !== undefined)) {
    throw setupError('FST_DIR_INVALID_OPTION', 'path', "'/', with no `domain`, for a name that starts with __Host-")
  }
  if (name.length + encodeURIComponent(value ?? '').length > MAX_BYTES) {
    throw setupError('FST_DIR_INVALID_OPTION', 'value', `at most ${MAX_BYTES} bytes together with the name, once it is percent-encoded`)
  }
}

/** The value of a `Set-Cookie` header. */
export function setCookie (name: string, given: string | null | ResponseCookie): string {
  return at(`the cookie "${name}"`, () => {
    const own = typeof given === 'object' && given !== null ? given : { value: given }
    checkOptions(own, ATTRIBUTES, ['value'])
    const { path = '/', httpOnly = true, secure = true, sameSite = 'lax' } = own
    const { value: text, ...attributes } = { ...own, path, httpOnly, secure, sameSite }
    // Half a surrogate pair, as from cutting text short, cannot be percent-encoded.
    const value = text === null ? null : toUSVString(text)
    checkAcceptable(name, { ...attributes, value })
    try {
      return serialize(name, value ?? '', value === null ? { ...attributes, maxAge: 0, expires: new Date(0) } : attributes)
    } catch (error) {
      throw setupError('FST_DIR_INVALID_OPTION', 'cookies', `fit for a Set-Cookie header (${String(error)})`)
    }
  })
}
