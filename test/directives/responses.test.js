import { Readable } from 'node:stream'
import { runInNewContext } from 'node:vm'
import { Type, allOf, anyOf, basicAuth, cache, complete, directive, jsonp, jwt, language, redirect, reject, respondWith } from 'fastify-directives'
import t from 'tap'
import { SECRET, build, list } from '../support/app.js'

const SAFE = 'Path=/; HttpOnly; Secure; SameSite=Lax'
const GONE = 'Expires=Thu, 01 Jan 1970 00:00:00 GMT'

t.test('respondWith builds up a success and leaves the rest alone', async (t) => {
  const outcomes = { plain: () => 'ok', own: () => complete(202), moved: () => redirect('/next'), refused: () => reject(409), failed: () => { throw new Error('no') } }
  const later = directive({ name: 'later', run: ({ request }) => ({ denied: reject(403), login: redirect('/login') })[request.params.outcome] })
  const use = [respondWith({ status: 201, headers: { 'X-Count': 1 }, cookies: { a: 'b' } }), later]
  const app = await build(t, (app) => app.scope({ use }, (app) => app.get('/:outcome', ({ params }) => outcomes[params.outcome]())))
  for (const [outcome, status, built] of [['plain', 201, true], ['own', 202, true], ['moved', 302, true], ['refused', 409], ['failed', 500], ['denied', 403], ['login', 302]]) {
    const { statusCode, headers } = await app.inject(`/${outcome}`)
    t.strictSame([statusCode, headers['x-count'], headers['set-cookie']], built ? [status, '1', `a=b; ${SAFE}`] : [status, undefined, undefined], outcome)
  }
})

t.test("respondWith's status picks the response schema, and gives way to Fastify's own", async (t) => {
  const created = respondWith({ status: 201 })
  const app = await build(t, (app) => {
    app.get('/typed', { schema: { use: [created], response: { 201: Type.Object({ id: Type.Integer() }) } } }, () => ({ id: 1, secret: 2 }))
    app.get('/moved', { schema: { use: [created] } }, (_, reply) => reply.redirect('/next'))
    app.get('/failed', { schema: { use: [created], manage: false } }, async () => { throw new Error('no') })
  })
  for (const [url, ...expected] of [['/typed', 201, '{"id":1}'], ['/moved', 302, ''], ['/failed', 500, '{"statusCode":500,"error":"Internal Server Error","message":"no"}']]) {
    const { statusCode, body } = await app.inject(url)
    t.strictSame([statusCode, body], expected, url)
  }
})

t.test('a failed alternative leaves nothing of its respondWith', async (t) => {
  const refuses = directive({ name: 'refuses', run: () => reject(403) })
  const use = [anyOf(allOf(respondWith({ status: 201, cookies: { a: 'b' } }), refuses), respondWith({}))]
  const app = await build(t, (app) => app.get('/', { schema: { use } }, () => 'ok'))
  const { statusCode, cookies } = await app.inject('/')
  t.strictSame([statusCode, cookies], [200, []])
})

t.test('the nearest word on a header wins, and cookies and Vary add up', async (t) => {
  const outer = respondWith({ headers: { a: 'scope', b: 'scope', c: 'scope', vary: 'x-scope', link: ['<1>', '<2>'] }, cookies: { scope: '1' } })
  const inner = respondWith({ headers: { b: 'route', c: 'route', 'content-type': 'text/markdown' }, cookies: { route: '1' } })
  const app = await build(t, (app) => {
    app.addHook('onRequest', async (_, reply) => { reply.header('a', 'hook') })
    app.scope({ use: [outer] }, (app) => app.get('/', { schema: { use: [inner] } }, (_, reply) => reply.headers({ c: 'handler', 'set-cookie': 'own=1' }).send('ok')))
  })
  const { headers, cookies } = await app.inject('/')
  t.strictSame([headers.a, headers.b, headers.c, headers.link, headers['content-type']], ['scope', 'route', 'handler', ['<1>', '<2>'], 'text/markdown'])
  t.strictSame(cookies.map(({ name }) => name).sort(), ['own', 'route', 'scope'])
  t.strictSame(list(headers.vary), ['accept-encoding', 'x-scope'])
})

t.test('cookies', async (t) => {
  const table = [
    ['a; b=é\r\n', `c=a%3B%20b%3D%C3%A9%0D%0A; ${SAFE}`],
    ['', `c=; ${SAFE}`],
    ['a😀'.slice(0, 2), `c=a%EF%BF%BD; ${SAFE}`],
    [{ value: '1', secure: undefined, maxAge: 60 }, `c=1; Max-Age=60; ${SAFE}`],
    [{ value: '1', secure: false, httpOnly: false, sameSite: 'strict', path: '/a' }, 'c=1; Path=/a; SameSite=Strict'],
    [{ value: '1', expires: new Date(0) }, `c=1; Path=/; ${GONE}; HttpOnly; Secure; SameSite=Lax`],
    [null, `c=; Max-Age=0; Path=/; ${GONE}; HttpOnly; Secure; SameSite=Lax`],
    [{ value: null, domain: 'shop.example', path: '/a', maxAge: 60 }, `c=; Max-Age=0; Domain=shop.example; Path=/a; ${GONE}; HttpOnly; Secure; SameSite=Lax`],
    [undefined, undefined],
  ]
  const app = await build(t, (app) => table.forEach(([c], index) => {
    app.get(`/fixed/${index}`, { schema: { use: [respondWith({ cookies: { c } })] } }, () => '')
    app.get(`/computed/${index}`, { schema: { use: [respondWith({ cookies: { c: () => c } })] } }, () => '')
  }))
  for (const [index, [, line]] of table.entries()) {
    for (const kind of ['fixed', 'computed']) t.equal((await app.inject(`/${kind}/${index}`)).headers['set-cookie'], line)
  }
})

t.test('computed values see the request, and a bad one is a 500 that sets nothing', async (t) => {
  const tenant = directive({ name: 'tenant', run: () => ({ tenant: 'acme' }) })
  const computed = respondWith({ use: [tenant], headers: { 'x-tenant': ({ extracted }) => extracted.tenant, 'x-echo': ({ request }) => request.body.text }, cookies: { a: 'b' } })
  const app = await build(t, (app) => app.post('/', { schema: { use: [computed] } }, () => ''))
  for (const [text, expected] of [['hi', [200, 'acme', 'hi', 1]], [undefined, [200, 'acme', undefined, 1]], ['a\r\nb: c', [500, undefined, undefined, 0]]]) {
    const { statusCode, headers, cookies } = await app.inject({ method: 'POST', url: '/', payload: { text } })
    t.strictSame([statusCode, headers['x-tenant'], headers['x-echo'], cookies.length], expected)
  }
})

t.test("respondWith's mistakes fail at once", async (t) => {
  for (const options of [
    { status: 99 },
    { status: 404 },
    { header: {} },
    { use: undefined },
    { headers: { 'a b': '1' } },
    { headers: { a: 'x\ny' } },
    { headers: { a: {} } },
    { cookies: { 'a;b': '1' } },
    { cookies: { a: 1 } },
    { cookies: { a: {} } },
    { cookies: { a: 'x'.repeat(4096) } },
    { cookies: { a: { value: '1', httponly: false } } },
    { cookies: { a: { value: '1', path: '/;x' } } },
    { cookies: { a: { value: '1', path: 'admin' } } },
    { cookies: { a: { value: '1', sameSite: 'none', secure: false } } },
    { cookies: { '__Host-a': { value: '1', path: '/a' } } },
  ]) t.throws(() => respondWith(options), { name: 'SetupError', message: /^respondWith\(\): / }, JSON.stringify(options).slice(0, 80))
})

/** What a browser that runs the script would pass to `app.done`. */
function run (script) {
  const calls = []
  runInNewContext(script, { app: { done: (value) => calls.push(JSON.stringify(value)) } })
  return calls.map((call) => JSON.parse(call))
}

t.test('jsonp', async (t) => {
  const value = { text: 'a\u2028b\u2029é' }
  const script = '/**/app.done({"text":"a\\u2028b\\u2029é"});'
  const bytes = Buffer.from(JSON.stringify(value))
  const closed = Type.Object({}, { additionalProperties: false })
  const app = await build(t, (app) => app.scope({ use: [jsonp('cb')] }, (app) => {
    app.get('/unmanaged', () => value)
    app.get('/closed', { schema: { querystring: closed, use: [cache()] } }, () => value)
    app.get('/stream', (_, reply) => reply.type('application/json').header('content-length', bytes.length).send(Readable.from([...bytes].map((byte) => Buffer.of(byte)))))
    app.get('/claimed', { schema: { produces: ['application/json'] } }, () => '1);app.done(2')
    app.get('/text', () => 'plain')
    app.get('/missing', () => reject(404))
  }))
  for (const path of ['/unmanaged', '/closed', '/closed', '/stream']) {
    const { body, headers } = await app.inject(`${path}?cb=app.done`)
    t.equal(body, script, path)
    t.strictSame(run(body), [value])
    t.strictSame([headers['content-type'], headers['x-content-type-options']], ['text/javascript; charset=utf-8', 'nosniff'])
    t.strictSame((await app.inject(path)).json(), value)
  }
  t.strictSame(run((await app.inject('/claimed?cb=app.done')).body), ['1);app.done(2'])
  t.equal((await app.inject('/text?cb=f')).body, 'plain')
  t.equal((await app.inject('/missing?cb=f')).json().status, 404)
  t.equal((await app.inject({ method: 'HEAD', url: '/unmanaged?cb=app.done' })).headers['content-length'], String(Buffer.byteLength(script)))
  for (const name of ['a(1)', '', '1a', 'a..b', 'a[0]', 'a%0A', '%3Cb%3E', 'a&cb=b', 'a'.repeat(129)]) t.equal((await app.inject(`/unmanaged?cb=${name}`)).statusCode, 400, name)
})

t.test('jsonp is refused under credentials that a browser sends unasked', async (t) => {
  const declare = (app) => app.get('/', { schema: { use: [jsonp()], auth: 'optional' } }, () => ({}))
  for (const auth of [basicAuth({ verify () {} }), jwt({ secret: SECRET, cookie: 'token' })]) {
    await t.rejects(build(t, declare, { auth }), { code: 'FST_DIR_UNSUITABLE_DIRECTIVE', message: '"jsonp"' })
  }
  await t.resolves(build(t, declare, { auth: jwt({ secret: SECRET }) }))
  t.throws(() => jsonp(''), { code: 'FST_DIR_INVALID_OPTION' })
})

t.test('language', async (t) => {
  const app = await build(t, (app) => app.scope({ use: [language(['en', 'de', 'de-CH', 'zh-Hant', 'pt-BR'])] }, (app) => {
    app.get('/', (request) => request.extracted.language)
    app.get('/missing', () => reject(404))
  }))
  for (const [header, chosen] of [
    [undefined, 'en'],
    ['', 'en'],
    ['*', 'en'],
    ['fr', 'en'],
    ['DE', 'de'],
    ['de-AT', 'de'],
    ['de-ch-1996', 'de-CH'],
    ['zh-Hant-CN-x-private', 'zh-Hant'],
    ['pt', 'en'],
    ['den', 'en'],
    ['en;q=0.5, de;q=0.9', 'de'],
    ['de-AT, en', 'de'],
    ['*, de;q=0.1', 'de'],
    ['de-AT, de;q=0, pt-BR;q=0.1', 'pt-BR'],
    [';;,=,"', 'en'],
  ]) {
    const { body, headers } = await app.inject({ url: '/', headers: header === undefined ? {} : { 'accept-language': header } })
    t.strictSame([body, headers['content-language'], list(headers.vary).includes('accept-language')], [chosen, chosen, true], header)
  }
  t.equal((await app.inject('/missing')).headers['content-language'], undefined)
  for (const tags of [[], 'en', ['en_US'], ['*']]) t.throws(() => language(tags), { code: 'FST_DIR_INVALID_OPTION' })
})
