import { EventEmitter, once } from 'node:events'
import { Type, absent, allOf, anyOf, complete, directive, optional, redirect, reject } from 'fastify-directives'
import t from 'tap'
import { build, list, logged, serve } from '../support/app.js'
import { giving, guarded, outcome } from '../support/guards.js'

t.test('what run returns', async (t) => {
  for (const [result, expected] of [
    [undefined, {}],
    [{ a: 1 }, { a: 1 }],
    [Object.assign(Object.create(null), { a: 1 }), { a: 1 }],
    [reject(418), 418],
    [absent(), 400],
    [complete(202, 'later'), 202],
    [redirect('/'), 302],
  ]) {
    for (const run of [() => result, async () => result, () => ({ then: (resolve) => resolve(result) })]) {
      t.strictSame(outcome(await (await guarded(t, [giving('d', run)]))()), expected)
    }
  }
})

t.test('any other result is a logged 500 that shows nothing', async (t) => {
  for (const [result, message] of [
    [false, 'returned false'],
    [true, 'returned true'],
    [null, 'returned null'],
    [0, 'returned a number'],
    ['hidden', 'returned a string'],
    [[], 'returned an instance of Array'],
    [new Map(), 'returned an instance of Map'],
    [() => {}, 'returned a function'],
    [new Error('hidden'), 'hidden'],
  ]) {
    const { records, logger } = logged('error')
    const ask = await guarded(t, [giving('odd', ({ request }) => request.headers.wait ? Promise.resolve(result) : result)], {}, { logger })
    for (const headers of [{}, { wait: '1' }]) {
      const response = await ask(headers)
      t.strictSame([response.statusCode, response.json().detail], [500, 'The server could not complete the request'])
      t.match(records.pop().msg, message)
    }
  }
})

t.test('a directive that sends the response itself ends the request', async (t) => {
  const later = giving('later', () => t.fail('ran'))
  for (const run of [({ reply }) => { reply.code(202).send('own') }, async ({ reply }) => reply.code(202).send('own')]) {
    t.equal(outcome(await (await guarded(t, [anyOf(giving('own', run), later), later]))()), 202)
  }
})

t.test("and does so behind an app's async onSend hook", async (t) => {
  const own = giving('own', ({ reply }) => { reply.code(403).send('own') })
  const app = await build(t, (app) => {
    app.addHook('onSend', async () => { await new Promise(setImmediate) })
    app.get('/', { schema: { use: [own] } }, () => t.fail('the handler ran'))
  })
  t.equal((await app.inject('/')).statusCode, 403)
})

t.test('declared inputs are converted and validated before run', async (t) => {
  const reader = directive({
    name: 'reader',
    params: Type.Object({ id: Type.Integer() }),
    querystring: Type.Object({ all: Type.Boolean({ default: false }) }),
    headers: Type.Object({ 'x-count': Type.Integer() }),
    cookies: Type.Object({ visits: Type.Integer() }),
    body: Type.Object({ note: Type.String() }),
    vary: ['X-Other'],
    run: ({ params, querystring, headers, cookies, body, route }) => ({ seen: [params.id, querystring.all, headers['x-count'], cookies.visits, body.note, route.url] }),
  })
  const app = await build(t, (app) => app.post('/:id', { schema: { use: [reader] } }, (request) => request.extracted.seen), { compress: false })
  const good = await app.inject({ method: 'POST', url: '/7', headers: { 'x-count': '2', cookie: 'visits=3' }, body: { note: 'n' } })
  t.strictSame(good.json(), [7, false, 2, 3, 'n', '/:id'])
  t.strictSame(list(good.headers.vary), ['cookie', 'x-count', 'x-other'])
  const bad = await app.inject({ method: 'POST', url: '/x?all=maybe', headers: { cookie: 'visits=x' }, body: {} })
  t.strictSame(bad.json().errors.map((mistake) => mistake.in + mistake.pointer), ['params/id', 'querystring/all', 'headers/x-count', 'cookies/visits', 'body/note'])
})

t.test('a directive runs once a request, however many use it', async (t) => {
  let runs = 0
  const shared = giving('shared', async () => ({ run: ++runs }))
  const user = (name, members) => giving(name, ({ extracted }) => ({ [name]: extracted.run }), { use: [shared], ...members })
  const app = await build(t, (app) => app.scope({ use: [shared] }, (app) => {
    app.get('/', { schema: { use: [user('a'), optional(user('b')), anyOf(user('c', { stage: 'preHandler' })), shared] } }, (request) => request.extracted)
  }))
  for (const run of [1, 2]) t.strictSame((await app.inject('/')).json(), { run, a: run, b: run, c: run })
})

t.test("a later directive's value replaces an earlier one, and stands", async (t) => {
  const first = giving('first', { value: 1 })
  const ask = await guarded(t, [first, giving('second', { value: 2 }), optional(first)])
  t.strictSame(outcome(await ask()), { value: 2 })
})

t.test('stages', async (t) => {
  let order
  const at = (name, members) => giving(name, ({ request }) => { order.push(request.body === undefined ? name : `${name}+body`) }, members)
  const body = Type.Object({ n: Type.Integer() })
  const hook = (name) => async () => { order.push(name) }
  const last = at('last', { stage: 'last' })
  const routes = [
    [[at('a'), at('b')], 'a b onRequest preHandler'],
    [[at('a'), at('b', { body }), at('c')], 'a onRequest b+body c+body preHandler'],
    [[at('a', { stage: 'preHandler' }), at('b', { stage: 'onRequest' })], 'onRequest a+body b+body preHandler'],
    [[last, at('a'), at('b', { body })], 'a onRequest b+body preHandler last+body'],
    [[at('a', { use: [last] }), at('b')], 'b onRequest preHandler last+body a+body'],
    [[at('c', { use: [at('b', { stage: 'last', order: 2 })] }), last, at('a', { stage: 'last', order: -1 })], 'onRequest preHandler a+body last+body b+body c+body'],
    [[anyOf(at('a'), at('b', { body })), at('c')], 'onRequest a+body c+body preHandler'],
    [[allOf(at('a'), at('b', { body }))], 'a onRequest b+body preHandler'],
  ]
  const app = await build(t, (app) => routes.forEach(([use], index) => {
    app.post(`/${index}`, { schema: { use, body }, onRequest: hook('onRequest'), preHandler: hook('preHandler') }, () => 'ok')
  }))
  for (const [index, [, expected]] of routes.entries()) {
    order = []
    await app.inject({ method: 'POST', url: `/${index}`, body: { n: 1 } })
    t.equal(order.join(' '), expected)
  }
  order = []
  const invalid = await app.inject({ method: 'POST', url: '/3', body: { n: 'x' } })
  t.strictSame([invalid.statusCode, order], [400, ['a', 'onRequest']], 'later stages never see invalid input')
})

t.test('onSend', async (t) => {
  const wrapping = (name, members) => giving(name, { [name]: name }, { onSend: ({ payload, extracted }) => `${extracted[name]}(${payload})`, ...members })
  const later = { onSend: async ({ payload }) => `later(${payload})` }
  const routes = [
    [[wrapping('a'), wrapping('b'), wrapping('c')], 200, 'a(b(c(x)))'],
    [[wrapping('a'), wrapping('b', { onSendOrder: 1 }), wrapping('c', { onSendOrder: -1 })], 200, 'b(a(c(x)))'],
    [[wrapping('a'), wrapping('b', later), wrapping('c', { onSend () {} })], 200, 'a(later(x))'],
    [[wrapping('a'), giving('done', complete(202, 'y')), wrapping('c')], 202, 'a(y)'],
    [[wrapping('a', { onSend: ({ reply }) => `saw ${reply.statusCode}` }), wrapping('b', { run: () => reject(403) })], 403, 'saw 403'],
    [[wrapping('a', { onSend: () => null })], 200, ''],
    [[wrapping('a', { onSend: () => ({ not: 'a payload' }) })], 500],
    [[wrapping('a', { onSend: async () => { throw new Error('failed') } })], 500],
  ]
  const app = await build(t, (app) => routes.forEach(([use], index) => app.get(`/${index}`, { schema: { use } }, () => 'x')))
  for (const [index, [, status, body]] of routes.entries()) {
    const response = await app.inject(`/${index}`)
    t.strictSame([response.statusCode, status === 500 ? undefined : response.body], [status, body])
  }
})

t.test('onResponse cleans up, latest first, however the request ends', async (t) => {
  const events = new EventEmitter()
  const { records, logger } = logged('error')
  let released
  const holding = (name, after = () => {}) => giving(name, { [name]: name }, {
    async onResponse ({ extracted }) {
      released.push(extracted[name])
      after()
    },
  })
  const use = [
    holding('outer', () => events.emit('released')),
    holding('failing', () => { throw new Error('cleanup failed') }),
    giving('gate', ({ request }) => request.params.way === 'rejected' ? reject(403) : undefined, { onResponse: () => released.push('gate') }),
  ]
  const app = await serve(t, (app) => app.get('/:way', { schema: { use } }, async ({ params: { way } }, reply) => {
    if (way === 'throws') throw reject(409)
    if (way === 'leaves') {
      events.emit('handling')
      await once(reply.raw, 'close')
      released.push('handler returns')
    }
    return 'ok'
  }), {}, { logger })

  for (const [way, first] of [['passes', ['gate']], ['throws', ['gate']], ['rejected', []], ['leaves', ['handler returns', 'gate']]]) {
    released = []
    const ended = once(events, 'released')
    const leaving = new AbortController()
    if (way === 'leaves') events.once('handling', () => leaving.abort())
    await fetch(`${app.listeningOrigin}/${way}`, { signal: leaving.signal }).then((response) => response.text(), () => {})
    await ended
    t.strictSame(released, [...first, 'failing', 'outer'], way)
    t.strictSame(records.splice(0).map(({ err }) => err.message), ['cleanup failed'])
  }
})

t.test('an authenticator', async (t) => {
  const taking = (scheme, run = absent) => giving('own', run, { security: { scheme } })
  for (const [scheme, challenge] of [
    [{ type: 'http', scheme: 'basic' }, 'Basic realm="api"'],
    [{ type: 'apiKey', in: 'query', name: 'key' }, 'ApiKey realm="api"'],
    [{ type: 'openIdConnect', openIdConnectUrl: 'https://login.example' }, 'Bearer realm="api"'],
    [{ type: 'mutualTLS' }, 'Credentials realm="api"'],
  ]) {
    const response = await (await guarded(t, [taking(scheme)]))()
    t.strictSame([response.statusCode, response.headers['www-authenticate']], [401, challenge], `${scheme.type} has a default challenge`)
  }
  for (const result of [undefined, {}, { user: null }, { user: false }]) {
    const ask = await guarded(t, [taking({ type: 'http', scheme: 'bearer' }, () => result)])
    t.equal(outcome(await ask()), 500, 'cannot pass without a user')
  }
  const ask = await guarded(t, [giving('own', { user: {} }, {
    security: { scheme: { type: 'apiKey', in: 'header', name: 'x-id' } },
    headers: Type.Object({ 'x-id': Type.Integer() }),
  })])
  t.strictSame([outcome(await ask()), outcome(await ask({ 'x-id': 'x' })), outcome(await ask({ 'x-id': '1' }))], [401, 400, { user: {} }])
})
