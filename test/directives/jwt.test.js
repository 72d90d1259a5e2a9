import { createHmac } from 'node:crypto'
import { Type, jwt, roles } from 'fastify-directives'
import t from 'tap'
import { SECRET, build, list, token } from '../support/app.js'
import { guarded, outcome } from '../support/guards.js'
import { bearing, ecPair, edPair, pem, rsaPair, signed, stopClock } from '../support/tokens.js'

const hs = (claims = { sub: 'ada' }, header = {}, key = SECRET) => signed({ alg: 'HS256', ...header }, claims, key)
const seconds = () => Math.floor(Date.now() / 1000)
const rsa = rsaPair()

/** A function of a token that gives the user, or the reason for the 401. */
async function judge (t, options) {
  const ask = await guarded(t, [jwt('publicKey' in options ? options : { secret: SECRET, ...options })])
  return async (token) => {
    const response = await ask(bearing(token))
    return response.statusCode === 401 ? response.json().detail : outcome(response).user
  }
}

const ADA = { sub: 'ada', roles: [] }

t.test('where the token is read from', async (t) => {
  const [good, other] = [hs(), hs({ sub: 'bob' })]
  for (const [options, vary, rows] of [
    [{}, ['authorization'], [
      [{ authorization: `Bearer ${good}` }, 'ada'],
      [{ authorization: `bEARER   ${good}` }, 'ada'],
      [{ authorization: good }, 'UNAUTHORIZED'],
      [{ authorization: `Basic ${good}` }, 'UNAUTHORIZED'],
      [{ authorization: `Bearer${good}` }, 'UNAUTHORIZED'],
      [{ authorization: 'Bearer' }, 'INVALID_TOKEN'],
      [{ cookie: `token=${good}` }, 'UNAUTHORIZED'],
    ]],
    [{ header: 'X-Token' }, ['x-token'], [[{ 'x-token': good }, 'ada'], [{ 'x-token': `Bearer ${good}` }, 'ada'], [bearing(good), 'UNAUTHORIZED']]],
    [{ cookie: 'token' }, ['authorization', 'cookie'], [
      [{ cookie: `a=1; token=${good}` }, 'ada'],
      [{ cookie: `token=${good}`, ...bearing(other) }, 'bob'],
      [{ cookie: `token=${good}`, ...bearing('bad') }, 'INVALID_TOKEN'],
      [{ cookie: `token=${good}`, authorization: 'Basic eDp5' }, 'ada'],
      [{ cookie: 'token=' }, 'UNAUTHORIZED'],
      [{ cookie: 'token=%E0%A4%A' }, 'INVALID_TOKEN'],
    ]],
    [{ header: false, cookie: 'token' }, ['cookie'], [[{ cookie: `token=${good}`, ...bearing(other) }, 'ada'], [bearing(good), 'UNAUTHORIZED']]],
  ]) {
    const ask = await guarded(t, [jwt({ secret: SECRET, ...options })], { compress: false })
    for (const [headers, expected] of rows) {
      const body = (await ask(headers)).json()
      t.equal(body.user?.sub ?? body.code, expected, `${JSON.stringify(options)} ${Object.keys(headers)}`)
    }
    t.strictSame(list((await ask()).headers.vary), vary)
  }
})

t.test('challenges follow RFC 6750', async (t) => {
  const ask = await guarded(t, [jwt({ secret: SECRET, cookie: 'token', realm: 'The "shop"' })])
  const challenge = 'Bearer realm="The \\"shop\\""'
  t.equal((await ask()).headers['www-authenticate'], challenge, 'no error without a token')
  t.equal((await ask(bearing(hs({ exp: 1 })))).headers['www-authenticate'], `${challenge}, error="invalid_token", error_description="The token has expired"`)
})

t.test('each kind of key takes its own algorithms and no others', async (t) => {
  const kinds = [
    [['HS256', 'HS384', 'HS512'], { privateKey: SECRET }],
    [['RS256', 'RS384', 'RS512', 'PS256', 'PS384', 'PS512'], rsa],
    [['ES256'], ecPair()],
    [['ES384'], ecPair('P-384')],
    [['ES512'], ecPair('P-521')],
    [['EdDSA'], edPair()],
  ]
  const tokens = kinds.flatMap(([algorithms, { privateKey }]) => algorithms.map((alg) => [alg, signed({ alg }, { sub: 'ada' }, privateKey)]))
  for (const [algorithms, { publicKey }] of kinds) {
    for (const options of publicKey ? [{ publicKey }, { publicKey: pem(publicKey) }, { publicKey: Buffer.from(pem(publicKey)) }] : [{}, { secret: Buffer.from(SECRET) }]) {
      const userOf = await judge(t, options)
      const passed = []
      for (const [alg, token] of tokens) if ((await userOf(token)).sub === 'ada') passed.push(alg)
      t.strictSame(passed, algorithms)
    }
  }
  const narrowed = await judge(t, { algorithms: ['HS512'] })
  t.strictSame([await narrowed(hs(ADA, { alg: 'HS512' })), await narrowed(hs())], [ADA, 'The token is signed with an algorithm that is not allowed'])
})

t.test('a token that the key did not sign is refused', async (t) => {
  const [bySecret, byKey] = [await judge(t, {}), await judge(t, { publicKey: rsa.publicKey })]
  const [head, claims, signature] = hs().split('.')
  t.strictSame(await bySecret(hs()), ADA)
  for (const [userOf, token, reason] of [
    [bySecret, hs(ADA, {}, `${SECRET}!`), 'has a wrong signature'],
    [bySecret, `${head}.${hs({ sub: 'root' }).split('.')[1]}.${signature}`, 'has a wrong signature'],
    [bySecret, `${head}.${claims}.`, 'is not signed'],
    [bySecret, signed({ alg: 'none' }, ADA), 'is not signed'],
    [bySecret, signed({ alg: 'none' }, ADA) + signature, 'is signed with an algorithm that is not allowed'],
    [byKey, signed({ alg: 'none' }, ADA), 'is not signed'],
    [byKey, hs(ADA, {}, pem(rsa.publicKey)), 'is signed with an algorithm that is not allowed'],
    [bySecret, hs(ADA, { crit: ['unknown'], unknown: 1 }), 'is malformed'],
    [bySecret, hs({ exp: 'never' }), 'is malformed'],
    ...['x', 'a.b.c', '..', `${hs()}.x`, hs('text'), hs([ADA]), hs(null)].map((token) => [bySecret, token, 'is malformed']),
  ]) t.equal(await userOf(token), `The token ${reason}`)
})

t.test('issuer and audience must be there and match', async (t) => {
  const userOf = await judge(t, { issuer: ['https://a.example', 'https://b.example'], audience: 'orders' })
  const [foreign, missing] = ['The token is for another issuer or audience', 'The token names no issuer or audience']
  for (const [claims, reason] of [
    [{ iss: 'https://a.example', aud: 'orders' }],
    [{ iss: 'https://b.example', aud: ['billing', 'orders'] }],
    [{ iss: 'https://a.example.other.example', aud: 'orders' }, foreign],
    [{ iss: 'https://aXexample', aud: 'orders' }, foreign],
    [{ iss: 'https://a.example', aud: 'orders-admin' }, foreign],
    [{ iss: 'https://a.example', aud: [] }, foreign],
    [{ iss: 'https://a.example', aud: null }, 'The token is malformed'],
    [{ iss: 'https://a.example' }, missing],
    [{ aud: 'orders' }, missing],
  ]) t.strictSame(await userOf(hs(claims)), reason ?? { ...claims, roles: [] }, JSON.stringify(claims))
})

t.test('a token is good from nbf to exp, even once it is remembered', async (t) => {
  const advance = stopClock(t)
  for (const clockTolerance of [0, 30]) {
    const userOf = await judge(t, { clockTolerance })
    const token = hs({ sub: 'ada', nbf: seconds() + 100 + clockTolerance, exp: seconds() + 200 - clockTolerance })
    for (const [ms, expected] of [[99_999, 'The token is not valid yet'], [1, 'ada'], [99_999, 'ada'], [2, 'The token has expired'], [999, 'The token has expired']]) {
      advance(ms)
      const result = await userOf(token)
      t.equal(typeof result === 'string' ? result : result.sub, expected)
    }
  }
})

t.test('a remembered token is shared with no other request or authenticator', async (t) => {
  const app = await build(t, (app) => {
    app.get('/', { schema: { auth: jwt({ secret: SECRET }) } }, ({ extracted: { user } }) => {
      const seen = JSON.stringify(user)
      user.roles.push('admin')
      if (user.org) user.org.teams[0].id++
      user.sub = 'root'
      return seen
    })
    app.get('/other', { schema: { auth: jwt({ secret: `${SECRET}!` }) } }, () => 'ok')
  })
  const org = { teams: [{ id: 1 }] }
  for (const more of [{}, { org }, { org, padding: 'too long to remember'.repeat(300) }]) {
    const claims = { sub: 'ada', roles: ['guest'], ...more }
    const headers = bearing(hs(claims))
    for (let round = 0; round < 3; round++) t.strictSame((await app.inject({ url: '/', headers })).json(), claims)
    t.equal((await app.inject({ url: '/other', headers })).statusCode, 401)
  }
})

t.test('roles, as identity providers write them', async (t) => {
  for (const [name, rolesClaim, claims, expected] of [
    ['Entra', undefined, { roles: ['Orders.Write'], scp: 'a b' }, ['Orders.Write']],
    ['Keycloak realm', 'realm_access.roles', { realm_access: { roles: ['admin'] } }, ['admin']],
    ['Keycloak client', 'resource_access.shop.example.roles', { resource_access: { 'shop.example': { roles: ['admin'] } } }, ['admin']],
    ['Auth0', 'https://shop.example/roles', { 'https://shop.example/roles': ['admin'] }, ['admin']],
    ['nested under a URL', 'https://shop.example/app.roles', { 'https://shop.example/app': { roles: ['admin'] } }, ['admin']],
    ['Cognito', 'cognito:groups', { 'cognito:groups': ['admin'] }, ['admin']],
    ['a path as a list', ['a.b', 'c'], { 'a.b': { c: ['admin'] }, 'a.b.c': ['no'] }, ['admin']],
    ['spaces', undefined, { roles: ' admin  editor' }, ['admin', 'editor']],
    ['commas', undefined, { roles: 'admin, shop owner,' }, ['admin', 'shop owner']],
    ['only strings count', undefined, { roles: ['admin', 1, ['x'], null] }, ['admin']],
    ['not a list', undefined, { roles: { admin: true } }, []],
    ['only the named claim counts', 'realm_access.roles', { roles: ['admin'], realm_access: 'x' }, []],
    ['an inherited property', 'constructor.name', {}, []],
    ['an inherited property, as a list', ['constructor', 'name'], {}, []],
  ]) t.strictSame((await (await judge(t, { rolesClaim }))(hs(claims))).roles, expected, name)
})

t.test('the claims schema is enforced and decodes', async (t) => {
  const Since = Type.Transform(Type.Integer()).Decode((year) => `year ${year}`).Encode(Number)
  const Roles = Type.Object({ roles: Type.Array(Type.Literal('admin')) })
  for (const [claims, sent, expected] of [
    [Type.Object({ since: Since, plan: Type.String({ default: 'free' }) }), { since: 1, sub: 'ada' }, { ...ADA, since: 'year 1', plan: 'free' }],
    [Type.Object({ sub: Type.String() }, { additionalProperties: false }), { sub: 'ada' }, ADA],
    [Type.Intersect([Roles, Type.Object({})]), { roles: 'admin' }, { roles: ['admin'] }],
    [Roles, { roles: ['guest'] }, /^The token's claim roles\/0 /],
    [Type.Object({ org: Type.Integer() }), { org: '1' }, /^The token's claim org must be/],
    [Type.Object({ exp: Type.Number() }), {}, /^The token's claim exp is required/],
  ]) {
    const userOf = await judge(t, { claims })
    for (const round of ['verified', 'remembered']) t[expected instanceof RegExp ? 'match' : 'strictSame'](await userOf(hs(sent)), expected, round)
  }
})

t.test("the roles that jwt found are those that the plugin's guards check", async (t) => {
  const ask = await guarded(t, [roles('admin')], { auth: jwt({ secret: SECRET, rolesClaim: 'groups' }) })
  t.equal((await ask(bearing(hs({ groups: ['admin'] })))).statusCode, 200)
  t.equal((await ask(bearing(hs({ roles: ['admin'] })))).statusCode, 403)
})

t.test('a remembered token vouches for no other text', async (t) => {
  const app = await build(t, (app) => app.get('/', { schema: { auth: true } }, ({ extracted }) => ({ sub: extracted.user.sub })), { auth: jwt({ secret: SECRET }) })
  const send = (text) => app.inject({ url: '/', headers: { authorization: `Bearer ${text}` } })
  const good = token()
  t.equal((await send(good)).statusCode, 200)
  const [head, , signature] = good.split('.')
  t.equal((await send([head, token({ sub: 'bob' }).split('.')[1], signature].join('.'))).statusCode, 401, 'other claims under its signature')
  t.equal((await send(signature)).statusCode, 401, 'its signature alone')
  t.equal((await app.inject({ url: '/', headers: { authorization: good } })).statusCode, 401, 'without its scheme')
})

t.test('a claim named __proto__ stays a claim', async (t) => {
  const app = await build(t, (app) => app.get('/', { schema: { auth: true } }, ({ extracted }) => ({ scope: extracted.user.scope ?? null })), { auth: jwt({ secret: SECRET }) })
  const signed = ['{"alg":"HS256"}', '{"__proto__":{"scope":"all"}}'].map((part) => Buffer.from(part).toString('base64url')).join('.')
  const authorization = `Bearer ${signed}.${createHmac('sha256', SECRET).update(signed).digest('base64url')}`
  t.strictSame((await app.inject({ url: '/', headers: { authorization } })).json(), { scope: null })
})
