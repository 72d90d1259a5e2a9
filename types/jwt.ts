import type { KeyObject } from 'node:crypto'

/** The signature algorithms of RFC 7518 and RFC 8037. */
export type JwtAlgorithm = `${'HS' | 'RS' | 'PS' | 'ES'}${256 | 384 | 512}` | 'EdDSA'

/** Where public keys are fetched from, and how. Times are in ms. */
export interface JwksOptions {
  /** Where the key set is. Redirects are not followed. */
  url: string | URL
  /** How long the keys are used before they are fetched again. Default: 600,000. */
  ttl?: number
  /** The pause after a fetch that failed, or did not have the key that a token named. Default: 10,000. */
  cooldown?: number
  /** How long a fetch may take. Default: 3,000. */
  timeout?: number
}

/** The argument of `jwt()`. Give exactly one of `secret`, `publicKey` and `jwks`. */
export interface JwtOptions<ClaimsSchema = undefined> {
  /** A shared secret of at least 32 bytes. */
  secret?: string | Buffer
  /** An RSA, EC or Ed25519 key: PEM text, a certificate or a `KeyObject`. */
  publicKey?: string | Buffer | KeyObject
  /** The URL of a JSON Web Key Set. It needs `audience`. */
  jwks?: string | URL | JwksOptions
  /** Narrows the algorithms, which by default are all of the key's kind. */
  algorithms?: readonly JwtAlgorithm[]
  /** `iss` must be one of these. */
  issuer?: string | readonly string[]
  /** `aud` must have one of these. `false` accepts tokens meant for any service. */
  audience?: string | readonly string[] | false
  /** Leeway for `exp` and `nbf`, in seconds, as they are. Default: 0. */
  clockTolerance?: number
  /** The header that has the token. Default: `authorization`, with the Bearer scheme. `false` reads only the cookie. */
  header?: string | false
  /** A cookie that has the token when the header does not. */
  cookie?: string
  /** A schema that the claims must satisfy. It types `user`. */
  claims?: ClaimsSchema
  /** Where the roles are: a name, a dotted path, or a path as a list. Default: `roles`. */
  rolesClaim?: string | readonly string[]
  /** The realm in the challenge. Default: `api`. */
  realm?: string
}
