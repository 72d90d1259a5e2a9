import Ajv2020 from 'ajv/dist/2020.js'
import { Type, branch, choose, codec, directive, etag, jsonp, jwt, ranges, reject, respondWith } from 'fastify-directives'
import t from 'tap'
import { SECRET, as, build, token } from '../support/app.js'
import { documentOf, none, ref } from './documents.js'

const text = { type: 'string' }
const Item = Type.Object({ id: Type.Integer() }, { $id: 'Item' })
const auth = jwt({ secret: SECRET, cookie: 'token' })
const typesOf = (response) => Object.keys(response.content ?? {})

const sending = (type, body) => ({ headers: { 'content-type': type }, body })
const ATTEMPTS = [
  {},
  { headers: { accept: 'image/png' } },
  { headers: { 'x-fail': '1' } },
  { headers: { authorization: 'Bearer wrong' } },
  { headers: { 'if-none-match': '*' } },
  { headers: { 'if-match': '"other"' } },
  { headers: { range: 'bytes=0-1' } },
  { headers: { range: 'bytes=99-' } },
  { headers: { 'x-n': 'many' } },
  { query: { n: 'many' } },
  { query: { n: '1' } },
  sending('application/json', '{"id":1}'),
  sending('application/json', '{'),
  sending('application/json', JSON.stringify('x'.repeat(200))),
  sending('image/png', 'x'),
]
const CALLERS = [{}, as(), as('admin'), { cookie: `token=${token({ roles: ['admin'] })}`, 'sec-fetch-site': 'cross-site' }]

t.test('the statuses in the document are exactly those that requests get, each in its documented form', async (t) => {
  const handler = async ({ headers }) => {
    if (headers['x-fail']) throw new Error('failed')
    return { id: 1 }
  }
  const counted = directive({ name: 'counted', headers: Type.Object({ 'x-n': Type.Optional(Type.Integer()) }), run () {} })
  const onlyOne = directive({ name: 'one', run () {} }).filter((_, { request }) => request.query.n !== '1', reject(429, 'Slow down'))
  const plainQuery = { type: 'object', properties: { n: { type: 'integer' } } }
  const routes = {
    'GET /bare': [{ manage: true }, '200 500'],
    'GET /offers': [{ response: { 200: Item } }, '200 406 500'],
    'GET /query': [{ querystring: Type.Object({ n: Type.Optional(Type.Integer()) }) }, '200 400 500'],
    'GET /harmless': [{ headers: Type.Object({ 'x-n': Type.Optional(Type.String()) }), params: Type.Object({}) }, '200 500'],
    'GET /directive': [{ use: [counted] }, '200 400 500'],
    'GET /filter': [{ use: [onlyOne] }, '200 429 500'],
    'GET /optional': [{ auth: 'optional' }, '200 401 500'],
    'GET /caller': [{ auth: true }, '200 401 500'],
    'GET /roles': [{ roles: ['admin'] }, '200 401 403 500'],
    'GET /cached': [{ use: [etag(), ranges()], response: { 200: Item } }, '200 206 304 406 412 416 500'],
    'GET /created': [{ use: [respondWith({ status: 201 })], response: { 201: Item } }, '201 406 500'],
    'GET /nearest': [{ use: [respondWith({ status: 201 }), respondWith({ status: 202 })] }, '202 500'],
    'GET /choose': [{}, '200 404 500', choose(branch({ when: { querystring: { n: 1 } } }, handler), branch({ when: { headers: { 'x-fail': 1 } } }, handler))],
    'GET /fallback': [{}, '200 500', choose(branch({ when: { querystring: { n: 1 } }, schema: { response: { 200: Item } } }, handler), branch({}, handler))],
    'GET /rejects': [{ manage: true, rejects: [409] }, '200 409 500', (request) => request.query.n ? reject(409) : handler(request)],
    'POST /body': [{ body: Type.Optional(Item) }, '200 400 413 415 500'],
    'POST /ranges': [{ use: [ranges()] }, '200 400 413 415 500'],
    'DELETE /cookie': [{ auth: true }, '200 400 401 403 413 415 500'],
    'DELETE /bearer': [{ auth: jwt({ secret: SECRET }) }, '200 400 401 413 415 500'],
    'GET /fastify': [{ querystring: plainQuery, response: { 200: { type: 'object' } } }, '200 400 500'],
    'POST /fastify': [{}, '200 400 413 415 500'],
    'GET /fastify-guarded': [{ manage: false, roles: ['admin'] }, '200 401 403 500'],
  }
  const app = await build(t, (app) => {
    for (const [line, [schema, , own = handler]] of Object.entries(routes)) {
      const [method, url] = line.split(' ')
      app.route({ method, url, schema, handler: own })
    }
  }, { auth }, { bodyLimit: 100 })
  const { paths, components } = app.openapi()
  const ajv = new Ajv2020({ strict: false, validateFormats: false })

  for (const [line, [, statuses]] of Object.entries(routes)) {
    const [method, url] = line.split(' ')
    const { responses } = paths[url][method.toLowerCase()]
    const seen = new Map()
    for (const attempt of ATTEMPTS) {
      for (const caller of CALLERS) {
        const response = await app.inject({ ...attempt, method, url, headers: { ...caller, ...attempt.headers } })
        seen.set(response.statusCode, response)
      }
    }
    t.equal(Object.keys(responses).join(' '), statuses, `${line} documents`)
    t.equal([...seen.keys()].sort().join(' '), statuses, `${line} answers`)
    for (const [status, response] of seen) {
      if (status < 400) continue
      const { schema } = responses[status].content[response.headers['content-type'].split(';')[0]]
      t.ok(ajv.validate({ ...schema, components }, response.json()), `${line} ${status} fits its schema`)
    }
  }
})

t.test('statuses that need more than a request to show', async (t) => {
  const picks = directive({ name: 'picks', run () {} }).flatMap(etag)
  const moves = directive({ name: 'moves', completes: [302, 204, 202, 418], run () {} })
  const { paths } = await documentOf(t, (app) => {
    app.get('/keys', { schema: { auth: jwt({ jwks: 'http://127.0.0.1:1/keys', audience: false }) } }, none)
    app.get('/slow', { handlerTimeout: 100 }, none)
    app.get('/picked', { schema: { use: [picks] } }, none)
    app.get('/moves', { schema: { use: [moves] } }, none)
    app.get('/attached', { attachValidation: true, schema: { querystring: Item, cookies: Item } }, none)
    app.get('/cookies', { schema: { cookies: Type.Object({ a: Type.String() }) } }, none)
    app.get('/redirects', { schema: { response: { 303: Type.Void() } } }, none)
    app.get('/worded', { schema: { rejects: { 404: 'No such thing' } } }, none)
  })
  const expected = {
    '/attached': '200 500',
    '/cookies': '200 400 500',
    '/keys': '200 401 500 503',
    '/moves': '200 202 204 302 418 500',
    '/picked': '200 500 default',
    '/redirects': '303 500',
    '/slow': '200 500 503',
    '/worded': '200 404 500',
  }
  for (const [path, statuses] of Object.entries(expected)) t.equal(Object.keys(paths[path].get.responses).join(' '), statuses, path)
  t.equal(paths['/worded'].get.responses[404].description, 'No such thing')
  t.strictSame(Object.keys(paths['/moves'].get.responses[302].headers), ['Location'])
  t.strictSame(Object.keys(paths['/keys'].get.responses[401].headers), ['WWW-Authenticate'])
})

t.test('`rejects` takes only error statuses, also where no document is built', async (t) => {
  for (const rejects of [404, [200], ['404'], { 404: true }, { missing: 'x' }]) {
    await t.rejects(build(t, (app) => app.get('/', { schema: { rejects } }, none)), { code: 'FST_DIR_INVALID_OPTION', message: /^GET \/: `rejects`/ })
  }
})

t.test('every media type has the schema of what is sent', async (t) => {
  const produces = ['application/json', 'text/csv', 'application/x-ndjson', 'text/event-stream', codec('application/xml', { encode: String })]
  const { paths } = await documentOf(t, (app) => {
    app.get('/list', { schema: { produces, response: { 200: Type.Array(Item), 204: Type.Void(), 404: Item } } }, none)
    app.get('/content', { schema: { response: { 200: { description: 'Either', content: { 'text/csv': { schema: Type.String() }, 'application/json': { schema: Item } } } } } }, none)
    app.get('/page', { schema: { produces: ['text/html'] } }, none)
    app.get('/unknown', none)
    app.get('/text', { schema: { response: { 200: text } } }, none)
    app.get('/default', { schema: { produces: ['text/csv'], response: { default: Item } } }, none)
    app.get('/script', { schema: { use: [jsonp()], response: { 200: Item } } }, none)
  })
  const list = { schema: { type: 'array', items: ref('Item') } }
  const rows = { schema: text, 'x-item-schema': ref('Item') }
  const { responses } = paths['/list'].get
  t.strictSame(responses[200].content, { 'application/json': list, 'text/csv': rows, 'application/x-ndjson': rows, 'text/event-stream': rows, 'application/xml': list })
  t.strictSame(responses[204], { description: 'No Content' })
  t.strictSame(typesOf(responses[404]), ['application/json'], 'an error is not negotiated')
  t.strictSame(paths['/content'].get.responses[200], { description: 'Either', content: { 'text/csv': { schema: text }, 'application/json': { schema: ref('Item') } } })
  t.strictSame(typesOf(paths['/page'].get.responses[200]), ['text/html'])
  t.strictSame(typesOf(paths['/unknown'].get.responses[200]), ['*/*'])
  t.strictSame(typesOf(paths['/text'].get.responses[200]), ['text/plain'])
  t.strictSame(typesOf(paths['/default'].get.responses.default), ['text/csv', 'application/json'])
  t.strictSame(typesOf(paths['/script'].get.responses[200]), ['application/json', 'text/javascript'])
})

t.test('response headers come from the route and its directives', async (t) => {
  const headers = { 'X-Total': Type.Integer({ description: 'All' }), 'X-Next': { description: 'Then', schema: text } }
  const { paths } = await documentOf(t, (app) => app.get('/', { schema: { use: [etag()], response: { 200: Type.Array(Item, { headers }) } } }, none))
  const { responses } = paths['/'].get
  t.strictSame(Object.keys(responses[200].headers), ['X-Total', 'X-Next', 'ETag'])
  t.strictSame(responses[200].headers['X-Next'], { description: 'Then', schema: text })
  t.strictSame(responses[200].content['application/json'].schema, { type: 'array', items: ref('Item') })
  t.strictSame(Object.keys(responses[304].headers), ['ETag'])
  t.equal(responses[500].headers, undefined)
})

t.test("an error's body is described by whoever writes it", async (t) => {
  const schema = { querystring: Item }
  const declared = { ...schema, response: { '4xx': Item } }
  const { paths } = await documentOf(t, (app) => {
    app.get('/plugin', { schema }, none)
    app.get('/range', { schema: declared }, none)
    app.get('/route', { schema, errorHandler: none }, none)
    app.register(async (child) => {
      child.setErrorHandler(none)
      child.get('/app', { schema }, none)
      child.get('/app-declared', { schema: declared }, none)
    })
  })
  const expected = {
    '/plugin': ['application/problem+json'],
    '/range': ['application/problem+json', 'application/json'],
    '/route': ['*/*'],
    '/app': ['*/*'],
    '/app-declared': ['application/json'],
  }
  for (const [path, types] of Object.entries(expected)) t.strictSame(typesOf(paths[path].get.responses[400]), types, path)
  t.equal(paths['/range'].get.responses['4XX'].description, 'A 4XX status')
})

t.test('a status is described by its name in RFC 9110', async (t) => {
  const { paths } = await documentOf(t, (app) => app.get('/', { schema: { response: { 200: Item, 422: Item } } }, none))
  t.strictSame([200, 422].map((status) => paths['/'].get.responses[status].description), ['OK', 'Unprocessable Content'])
})
