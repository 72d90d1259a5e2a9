import { once } from 'node:events'
import { createServer } from 'node:http'
import { anyOf, jwt, optional } from 'fastify-directives'
import t from 'tap'
import { logged } from '../support/app.js'
import { guarded, keyed } from '../support/guards.js'
import { bearing, ecPair, edPair, pem, rsaPair, signed, stopClock } from '../support/tokens.js'

function keyNamed (kid, alg = 'ES256', { publicKey, privateKey } = ecPair()) {
  return {
    publicKey,
    jwk: { ...publicKey.export({ format: 'jwk' }), kid },
    token: (header, claims) => signed({ alg, kid, ...header }, { sub: 'ada', aud: 'orders', ...claims }, privateKey),
  }
}

const [one, two] = [keyNamed('one'), keyNamed('two')]
const rsa = keyNamed('rsa', 'RS256', rsaPair())
const MINUTE = 60_000

/** A key server on loopback, and an app that trusts it. Set `issuer.keys`, or `issuer.answer` to misbehave. */
async function setUp (t, keys, { jwks, wrap = (auth) => auth, ...options } = {}) {
  const issuer = { keys, fetches: 0, answer: undefined }
  const publish = (response) => response.end(JSON.stringify({ keys: issuer.keys.map((key) => key?.jwk ?? key) }))
  const server = createServer((_, response) => {
    issuer.fetches++
    if (issuer.answer === undefined) publish(response)
    else issuer.answer(response)
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  t.teardown(() => server.close().closeAllConnections())
  const url = `http://127.0.0.1:${server.address().port}/keys`
  const { records, logger } = logged('error')
  const auth = jwt({ jwks: { url, timeout: MINUTE, ...jwks }, audience: 'orders', ...options })
  const ask = await guarded(t, [wrap(auth)], {}, { logger })
  const status = async (token) => (await ask(bearing(token))).statusCode
  return { issuer, server, url, publish, ask, status, records, advance: stopClock(t) }
}

const down = (response) => response.writeHead(500).end()

t.test('keys are fetched when first needed, once for all who wait', async (t) => {
  const { issuer, ask, status } = await setUp(t, [one, rsa])
  t.strictSame([(await ask()).statusCode, await status('garbage'), issuer.fetches], [401, 401, 0])
  const statuses = await Promise.all(Array.from({ length: 20 }, (_, jti) => status([one, rsa][jti % 2].token({}, { jti }))))
  t.strictSame([new Set(statuses), issuer.fetches], [new Set([200]), 1])
  t.strictSame([await status(one.token({}, { aud: 'billing' })), await status(two.token({ kid: 'one' })), issuer.fetches], [401, 401, 1])
})

t.test('the URL may stand alone, and audience may be waived', async (t) => {
  const { url } = await setUp(t, [one])
  for (const jwks of [url, new URL(url)]) {
    const ask = await guarded(t, [jwt({ jwks, audience: false })])
    t.equal((await ask(bearing(one.token({}, { aud: 'billing' })))).statusCode, 200)
  }
})

t.test('a new key is fetched at once, and the one it replaced stops working', async (t) => {
  const { issuer, status } = await setUp(t, [one])
  const old = one.token()
  t.equal(await status(old), 200)
  issuer.keys = [two]
  t.equal(await status(old), 200, 'until the keys are fetched again')
  t.strictSame([await status(two.token()), issuer.fetches], [200, 2])
  t.equal(await status(old), 401, 'though it was remembered')
})

t.test('a withdrawn key stops working after ten minutes', async (t) => {
  const { issuer, status, advance } = await setUp(t, [one, two])
  const token = one.token()
  await status(token)
  issuer.keys = [two]
  advance(10 * MINUTE - 1)
  t.strictSame([await status(token), issuer.fetches], [200, 1])
  advance(1)
  t.strictSame([await status(token), issuer.fetches], [401, 2])
})

t.test('`ttl` sets how long that takes', async (t) => {
  const { issuer, status, advance } = await setUp(t, [one, two], { jwks: { ttl: MINUTE } })
  const token = one.token()
  await status(token)
  issuer.keys = [two]
  advance(MINUTE)
  t.equal(await status(token), 401)
})

t.test('unknown keys cause one fetch for each cool-down', async (t) => {
  const { issuer, ask, status, advance } = await setUp(t, [one])
  await status(one.token())
  for (let kid = 0; kid < 10; kid++) t.equal((await ask(bearing(two.token({ kid })))).json().detail, 'The token is signed with an unknown key')
  t.strictSame([await status(one.token()), issuer.fetches], [200, 2])
  issuer.keys = [one, two]
  advance(9999)
  t.strictSame([await status(two.token()), issuer.fetches], [401, 2])
  advance(1)
  t.strictSame([await status(two.token()), issuer.fetches], [200, 3])
})

t.test('a token that names no key is tried against each, and notices a rotation', async (t) => {
  const { issuer, ask, status } = await setUp(t, [rsa, one, keyNamed('last')])
  const nameless = { kid: undefined }
  t.equal(await status(one.token(nameless)), 200)
  t.equal((await ask(bearing(one.token(nameless, { exp: 1 })))).json().detail, 'The token has expired')
  issuer.keys = [two]
  t.strictSame([await status(two.token(nameless)), issuer.fetches], [200, 2])
  t.strictSame([await status(one.token(nameless)), await status(rsa.token(nameless)), issuer.fetches], [401, 401, 2])
})

t.test('with no keys an outage is a logged 503, tried again after the cool-down', async (t) => {
  for (const [name, answer, jwks] of [
    ['an error', down],
    ['a dropped connection', (response) => response.destroy()],
    ['not JSON', (response) => response.end('<html>')],
    ['not a key set', (response) => response.end('null')],
    ['a redirect', (response) => response.writeHead(302, { location: '/keys' }).end()],
    ['too large', (response) => response.end(JSON.stringify({ keys: [one.jwk], padding: 'x'.repeat(1024 * 1024) }))],
    ['no answer', () => {}, { timeout: 50 }],
    ['half an answer', (response) => response.write('{'), { timeout: 50 }],
  ]) {
    await t.test(name, async (t) => {
      const { issuer, ask, status, records, advance } = await setUp(t, [one], { jwks })
      issuer.answer = answer
      const response = await ask(bearing(one.token()))
      t.strictSame([response.statusCode, response.json().code], [503, 'KEYS_UNAVAILABLE'])
      t.strictSame([response.headers['retry-after'], response.headers['www-authenticate']], ['10', undefined])
      issuer.answer = undefined
      t.equal(await status(one.token()), 503)
      t.strictSame(records.map(({ msg }) => msg), ['fetching the JSON Web Key Set failed'])
      advance(10_000)
      if (jwks === undefined) t.equal(await status(one.token()), 200)
    })
  }
})

t.test('known keys outlive an outage, without waiting on it', async (t) => {
  const { issuer, server, publish, status, advance } = await setUp(t, [one])
  const token = one.token()
  await status(token)
  issuer.answer = down
  advance(60 * MINUTE)
  t.strictSame([await status(token), await status(one.token()), issuer.fetches], [200, 200, 2])
  t.equal(await status(two.token()), 503, 'an unknown key may be a new one')
  t.equal(await status(one.token({}, { exp: 1 })), 401)

  issuer.answer = () => {}
  const asked = once(server, 'request')
  advance(MINUTE)
  t.equal(await status(token), 200, 'while the key server hangs')
  const [, hanging] = await asked
  issuer.keys = [two]
  issuer.answer = undefined
  const waiting = status(two.token())
  publish(hanging)
  t.strictSame([await waiting, await status(token)], [200, 401], 'and once it is back, its keys count')
})

t.test('an outage does not make the caller anonymous', async (t) => {
  for (const wrap of [optional, (auth) => anyOf(keyed('a'), auth)]) {
    await t.test(async (t) => {
      const { issuer, status } = await setUp(t, [], { wrap })
      issuer.answer = down
      t.equal(await status(one.token()), 503)
    })
  }
})

t.test('only a signing key of a sound kind is used, with its own algorithm', async (t) => {
  const secret = Buffer.alloc(32, 1)
  const [weak, ed] = [keyNamed('weak', 'RS256', rsaPair(1024)), keyNamed('ed', 'EdDSA', edPair())]
  const { issuer, status } = await setUp(t, [
    null,
    { kid: 'broken', kty: 'RSA' },
    { kid: 'shared', kty: 'oct', k: secret.toString('base64url') },
    { ...one.jwk, use: 'enc' },
    { ...two.jwk, key_ops: ['encrypt'] },
    { ...rsa.jwk, alg: 'RS256', use: 'sig' },
    weak,
    ed,
  ])
  const claims = { aud: 'orders' }
  for (const token of [
    signed({ alg: 'none', kid: 'rsa' }, claims),
    signed({ alg: 'HS256', kid: 'rsa' }, claims, pem(rsa.publicKey)),
    signed({ alg: 'HS256', kid: 'shared' }, claims, secret),
    signed({ alg: 'none' }, null),
  ]) t.strictSame([await status(token), issuer.fetches], [401, 0])
  for (const [name, token, expected] of [
    ['RSA', rsa.token(), 200],
    ['Ed25519', ed.token(), 200],
    ['another algorithm than the key says', rsa.token({ alg: 'PS256' }), 401],
    ['for encryption', one.token(), 401],
    ['not for verifying', two.token(), 401],
    ['too short', weak.token(), 401],
    ["the token's own key", one.token({ kid: undefined, jwk: one.jwk }), 401],
  ]) t.equal(await status(token), expected, name)
})

t.test('algorithms narrows a key set', async (t) => {
  const { status } = await setUp(t, [one, rsa], { algorithms: ['RS256'] })
  t.strictSame([await status(rsa.token()), await status(one.token())], [200, 401])
})
