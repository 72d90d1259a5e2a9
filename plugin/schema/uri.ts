// RFC 3986, checked a part at a time. No expression here repeats a group, which would overflow the
// stack on a `data:` URI of a few megabytes.
import { isIPv6 } from 'node:net'

/** A character that no part allows, or a broken escape (section 2). */
const FOREIGN = /[^\w.~!$&'()*+,;=:/?#[\]@%-]|%(?![\da-f]{2})/i

const SCHEME = /^[a-z][a-z\d+.-]*:/i

/** What follows the scheme. It captures the authority, and allows brackets only there (section 3). */
const PARTS = /^(?:\/\/([^/?#]*)(?=[/?#]|$)|(?!\/\/))[^#[\]]*(?:#[^#[\]]*)?$/

/** It captures a host in brackets (section 3.2). */
const AUTHORITY = /^(?:[^@[\]]*@)?(?:\[([^@[\]%]+)\]|[^@:[\]]*)(?::\d*)?$/

const FUTURE_ADDRESS = /^v[\da-f]+\../i

function isAuthority (text: string): boolean {
  const [whole, address] = AUTHORITY.exec(text) ?? []
  return whole !== undefined && (address === undefined || isIPv6(address) || FUTURE_ADDRESS.test(address))
}

function mayFollowScheme (text: string): boolean {
  const [whole, authority] = PARTS.exec(text) ?? []
  return whole !== undefined && !FOREIGN.test(text) && (authority === undefined || isAuthority(authority))
}

export const isUri = (text: string): boolean => SCHEME.test(text) && mayFollowScheme(text.slice(text.indexOf(':') + 1))

/** A colon in the first segment can only end a scheme (section 4.2). */
export const isUriReference = (text: string): boolean => /^[^:/?#]*:/.test(text) ? isUri(text) : mayFollowScheme(text)
